import type { Ehpa } from "../../api/autoscaling/ehpa.js";
import type { Owner } from "../../decisions/workloads/ownership.js";
import type { ForecastMetric } from "../../decisions/autoscale/metrics.js";
import type { Amounts, Resource } from "../../units/resources.js";
import type { Named, Points, Steps } from "../wire.js";

/** By `podKey`. */
export type PodUsage = ReadonlyMap<string, Amounts>;
export const podKey = (namespace: string, pod: string): string => `${namespace}/${pod}`;

export type ReadPodUsage = (namespaces: readonly string[], signal: AbortSignal) => Promise<PodUsage>;

export interface Subject extends Named {
  /** Workloads whose pods could be taken for this one's by their names, as `web-admin` beside `web`. */
  readonly lookalikes: readonly Owner[];
}

export interface MetricSubject {
  readonly autoscaler: Ehpa;
  readonly metric: ForecastMetric;
  /** The PromQL from which it is forecast, if it is. */
  readonly expression: string | undefined;
}

/** The past, in cores and bytes. */
export interface HistorySource {
  /** By container: the peak of the busiest pod in each step. */
  containers(of: Subject, resource: Resource, steps: Steps, signal: AbortSignal): Promise<Map<string, Points>>;
  replicas(of: Subject, steps: Steps, signal: AbortSignal): Promise<Points | undefined>;
  metric(of: MetricSubject, steps: Steps, signal: AbortSignal): Promise<Points | undefined>;
}

export const NO_HISTORY =
  "Charts of the past need Prometheus. Set prometheus.url in the chart, or start the controller with --prometheus.";

/** Pages show cores as millicores. */
export const inAmounts = (points: Points, resource: Resource | undefined): Points => ({
  times: points.times,
  values: resource === "cpu" ? points.values.map((cores) => cores * 1000) : points.values,
});
