import type { QosPod } from "./pod.js";

/** An absent figure was not measured. It is never zero. */
export interface Usage {
  readonly cpuMillis?: number | undefined;
  /** The working set. */
  readonly memoryBytes?: number | undefined;
}

export interface PodUsage extends Usage {
  /** By container name. */
  readonly containers: ReadonlyMap<string, Usage>;
}

export type UsageOf = (pod: QosPod) => PodUsage | undefined;
