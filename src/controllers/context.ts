import type { Cluster } from "../kube/cluster.js";
import type { EventRecorder } from "../kube/events.js";
import type { Runtime } from "../runtime/runtime.js";
import type { Clock } from "../units/time.js";

/** What controllers share for one term of leadership. Its signal aborts, and its metrics go, when the term ends. */
export interface Context extends Runtime {
  /** Aborts when the whole process is to stop. */
  readonly stopping: AbortSignal;
  readonly cluster: Cluster;
  readonly events: EventRecorder;
  readonly clock: Clock;
  readonly systemNamespace: string;
}
