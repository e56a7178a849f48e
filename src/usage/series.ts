import type { Amounts, Resource } from "../units/resources.js";

/** Samples of one resource of one container of one pod, in time order, with no time twice. */
export interface ContainerSeries {
  readonly namespace: string;
  readonly pod: string;
  readonly container: string;
  readonly resource: Resource;
  /** Unix seconds. */
  readonly times: ArrayLike<number>;
  /** Cores or bytes; finite and not negative. */
  readonly values: ArrayLike<number>;
}

/** A series whose pod has been traced to its workload. */
export interface WorkloadSeries extends ContainerSeries {
  readonly workload: string;
  /** The workload's kind, if the source records it. */
  readonly kind?: string;
  /** The container's requests at the end of the series, if the source records them. */
  readonly requests?: Amounts;
}
