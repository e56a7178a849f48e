import type { Reason } from "../../../api/reason.js";
import { formatDuration } from "../../../units/duration.js";
import { AMOUNT_PER_UNIT, describeAmount, RESOURCES, type Resource } from "../../../units/resources.js";
import { percent } from "../../../units/text.js";
import { replicasFor } from "../../autoscale/min-replicas.js";
import { samplePercentile, type Forecast, type TimeSeries } from "../../forecast/series.js";
import { describePercent } from "../estimate.js";
import { LOAD_STEP_SECONDS, withForecast } from "./load.js";
import { skipWorkload, type SkippedWorkload, type WorkloadSize } from "./preconditions.js";
import { MAX_REPLICAS, type ReplicasSettings } from "./settings.js";

/** The series are the workload's totals over the last week, in cores and bytes. */
export interface WorkloadLoad extends WorkloadSize, Readonly<Record<Resource, TimeSeries>> {
  readonly cpuForecast: Forecast;
  /** Caveats about the history. They are added to the reasons of the recommendation. */
  readonly notes?: readonly Reason[];
}

export interface ReplicasRecommendation {
  readonly replicas: number;
  /** The percentile of CPU that it rests on. */
  readonly cpuCores: number;
  /** The history is too short for anything to be lowered. */
  readonly partial: boolean;
  readonly reasons: readonly Reason[];
}

export const describeUsage = (resource: Resource, usage: number): string =>
  describeAmount(resource, usage * AMOUNT_PER_UNIT[resource]);

/** Enough replicas to keep both resources at their target utilisation for most of the week. */
export function recommendReplicas(
  load: WorkloadLoad,
  settings: ReplicasSettings,
): ReplicasRecommendation | SkippedWorkload {
  const scarcer = load.cpu.values.length <= load.memory.values.length ? "cpu" : "memory";
  const sampledSeconds = load[scarcer].values.length * LOAD_STEP_SECONDS;
  if (sampledSeconds === 0) {
    return skipWorkload(
      "NoHistory",
      `Prometheus has no ${scarcer} usage of its pods; see that it scrapes the kubelets' /metrics/cadvisor`,
    );
  }
  const has = `it has ${formatDuration(sampledSeconds)} of ${scarcer} samples`;
  if (sampledSeconds < settings.minHistorySeconds) {
    return skipWorkload("ShortHistory", `${has}, and min-history is ${formatDuration(settings.minHistorySeconds)}`);
  }
  const needs = RESOURCES.map((resource) => needOf(resource, load, settings));
  const reasons = [...needs.map(({ reason }) => reason), ...(load.notes ?? [])];
  let replicas = Math.min(MAX_REPLICAS, Math.max(...needs.map((need) => need.replicas)));
  if (replicas < settings.floor) {
    replicas = settings.floor;
    reasons.push({ code: "Floor", message: `default-min-replicas raises it to ${replicas}` });
  }
  const partial = sampledSeconds < settings.scaleDownHistorySeconds;
  if (partial && replicas < load.replicas) {
    replicas = load.replicas;
    const needed = `fewer need ${formatDuration(settings.scaleDownHistorySeconds)} (scale-down-history)`;
    reasons.push({ code: "PartialHistory", message: `it keeps its ${replicas} replicas: ${has}, and ${needed}` });
  }
  return { replicas, cpuCores: needs[RESOURCES.indexOf("cpu")]!.usage, partial, reasons };
}

/** A forecast may raise the need, and never lowers it. */
function needOf(resource: Resource, load: WorkloadLoad, settings: ReplicasSettings) {
  const { percentile, targetUtilization } = settings[resource];
  const seen = samplePercentile(load[resource].values, percentile);
  const ahead = resource === "cpu" ? samplePercentile(withForecast(load.cpu, load.cpuForecast), percentile) : 0;
  const usage = Math.max(seen, ahead);
  const request = load.requests[resource];
  const replicas = replicasFor(usage, targetUtilization * request);
  const measure = `the ${describePercent(percentile)} percentile of its total${ahead > seen ? " and its forecast" : ""}`;
  const aim = `${percent(targetUtilization)} of a pod's ${describeUsage(resource, request)}`;
  const message = `${resource} needs ${replicas} replicas: ${measure} is ${describeUsage(resource, usage)}, and the target is ${aim}`;
  return { usage, replicas, reason: { code: "Percentile", message } };
}
