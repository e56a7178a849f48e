import type { ContainerRecommendation } from "../../api/analysis/container-recommendation.js";
import type { Reason } from "../../api/reason.js";
import type { UsageModel } from "../../decisions/recommend/model.js";
import type { Settings } from "../../decisions/recommend/settings.js";
import type { Amounts } from "../../units/resources.js";
import type { WorkloadSeries } from "../../usage/series.js";

/** One container of a workload as it is today. A name that the input does not give is empty. */
export interface Target {
  readonly namespace: string;
  readonly kind: string | undefined;
  readonly workload: string;
  readonly container: string;
  /** A native sidecar stands among the init containers. */
  readonly isSidecar: boolean;
  /** Pods running at the end of the history, if that is known. */
  readonly replicas: number | undefined;
  readonly requests: Amounts;
}

export type Names = Pick<Target, "namespace" | "kind" | "workload" | "container">;

export type RecommendedContainer = Target & { readonly advice: ContainerRecommendation };

/** The reason that says a container has stopped reporting. */
export const NO_RECENT_SAMPLES = "NoRecentSamples";

export const workloadKey = ({ namespace, kind, workload }: Pick<WorkloadSeries, "namespace" | "kind" | "workload">) =>
  JSON.stringify([namespace, kind, workload]);

/** Adds the samples within the history that ends at `now`, both bounds included, each as it is. */
export function feed(model: UsageModel, series: WorkloadSeries, settings: Settings, now: number): void {
  const { resource, pod, times, values } = series;
  const from = now - settings[resource].historySeconds;
  for (let index = 0; index < times.length; index++) {
    const time = times[index] ?? NaN;
    if (time >= from && time <= now) model.add(resource, pod, time, values[index] ?? NaN);
  }
}

export function withReason(advice: ContainerRecommendation, reason: Reason): ContainerRecommendation {
  return { ...advice, reasons: [...advice.reasons, reason] };
}

/** The same order whatever the order of the input and the user's locale. */
export function byNames(a: Names, b: Names): number {
  for (const field of ["namespace", "workload", "kind", "container"] as const) {
    if (a[field] !== b[field]) return (a[field] ?? "") < (b[field] ?? "") ? -1 : 1;
  }
  return 0;
}
