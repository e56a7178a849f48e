import type { Amounts, Resource } from "../../units/resources.js";
import type { Reason } from "../reason.js";

/** How the advice would have fared on the latest days, each decided from the days before it. */
export interface ResourceBacktest {
  /** The days replayed, and those on which usage passed that day's advice. */
  readonly days: number;
  readonly daysOver: number;
  /** The share of the samples above the advice, from 0 to 1. Only CPU has it. */
  readonly timeOver?: number;
  /** In millicores or bytes: the mean of the days' advice, and the highest usage of those days. */
  readonly meanTarget: number;
  readonly peak: number;
}

/** A resource is absent until it has a day that earlier days could decide. */
export type RecommendationBacktest = { readonly [R in Resource]?: ResourceBacktest };

export const CONFIDENCE_LEVELS = ["low", "medium", "high"] as const;
export type ConfidenceLevel = (typeof CONFIDENCE_LEVELS)[number];

/** What the recommender says about one container. */
export interface ContainerRecommendation {
  /** The requests to set. A resource with too little history is absent, and `reasons` says so. */
  readonly target: Amounts;
  /** The target before `minAllowed` and `maxAllowed`. */
  readonly uncappedTarget?: Amounts;
  readonly lowerBound?: Amounts;
  readonly upperBound?: Amounts;
  /** Days of evidence, as VPA counts them. */
  readonly confidence?: number;
  readonly backtest?: RecommendationBacktest;
  /** How far the backtest supports the advice, and why. */
  readonly confidenceLevel?: ConfidenceLevel;
  readonly confidenceReason?: string;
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
