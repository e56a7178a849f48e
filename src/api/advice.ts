import type { Amounts } from "../units/resources.js";
import type { Reason } from "./reason.js";

/** What the recommender says about one container. */
export interface ContainerAdvice {
  /** The requests to set. A resource with too little history is absent, and `reasons` says so. */
  readonly target: Amounts;
  /** The target before `minAllowed` and `maxAllowed`. */
  readonly uncappedTarget?: Amounts;
  readonly lowerBound?: Amounts;
  readonly upperBound?: Amounts;
  /** Days of evidence, as VPA counts them. */
  readonly confidence?: number;
  /** The most memory seen in the history, OOM kills included. No limit is ever lowered below it. */
  readonly peakMemoryBytes?: number;
  readonly reasons: readonly Reason[];
}

/** One container killed for lack of memory, as its pod was set up at the time. */
export interface OomKill {
  readonly pod: string;
  readonly container: string;
  /** Unix seconds. */
  readonly time: number;
  readonly requestBytes?: number;
  readonly limitBytes?: number;
}
