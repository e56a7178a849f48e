import type { KubeObject } from "../api/objects.js";
import type { Cluster } from "../kube/cluster.js";
import type { EventRecorder } from "../kube/events.js";
import type { Runtime } from "../service/runtime.js";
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

/** The projection for objects that are written back whole. An update without `managedFields` keeps the server's. */
export function wholeObject<O extends KubeObject>(object: O): O {
  const { managedFields: _, ...metadata } = object.metadata as KubeObject["metadata"] & { managedFields?: unknown };
  return { ...object, metadata };
}
