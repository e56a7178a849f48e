import type { Ehpa } from "../../../api/autoscaling/ehpa.js";
import type { MetricSpec } from "../../../api/kubernetes/hpa.js";
import { DEFAULT_WINDOW_SECONDS } from "../../../api/prediction/prediction.js";
import type { Reason } from "../../../api/reason.js";
import { replicasFor } from "../../autoscale/min-replicas.js";
import { fluctuationOf, withForecast } from "./load.js";
import { recommendReplicas, describeUsage, type WorkloadLoad } from "./replicas.js";
import { skipWorkload, type SkippedWorkload } from "./preconditions.js";
import { MAX_REPLICAS, type HpaSettings } from "./settings.js";

export interface HpaInput extends WorkloadLoad {
  /** The sum of Crane's estimates for one pod's containers. Undefined if they have no samples. */
  readonly podEstimateMillis: number | undefined;
  /** Of the workload's present autoscalers. All but CPU are carried over. */
  readonly metrics: readonly MetricSpec[];
  /** Of its present autoscaler. */
  readonly maxReplicas: number | undefined;
}

export interface HpaRecommendation {
  readonly spec: Required<Pick<Ehpa["spec"], "minReplicas" | "maxReplicas" | "metrics">> &
    Pick<Ehpa["spec"], "prediction">;
  readonly reasons: readonly Reason[];
}

const PREDICTION = {
  predictionWindowSeconds: DEFAULT_WINDOW_SECONDS,
  predictionAlgorithm: { algorithmType: "dsp", dsp: { sampleInterval: "1m", historyLength: "7d", estimators: {} } },
};

export const nonCpuMetrics = (metrics: readonly MetricSpec[]): MetricSpec[] =>
  metrics.filter(({ type, resource }) => type !== "Resource" || resource?.name !== "cpu");

/** An autoscaler for a workload whose load is large and varied enough to gain from one. */
export function recommendHpa(input: HpaInput, settings: HpaSettings): HpaRecommendation | SkippedWorkload {
  const least = recommendReplicas(input, settings);
  if ("skipReason" in least) return least;
  const unsuited = whyUnsuited(input, settings);
  if (unsuited !== undefined) return unsuited;
  const { podEstimateMillis, requests, cpuForecast } = input;
  if (podEstimateMillis === undefined)
    return skipWorkload("NoHistory", "Prometheus has no cpu usage of its single containers");

  const { minTargetPercent, maxTargetPercent, maxReplicasFactor } = settings;
  const usedPercent = Math.ceil((100 * podEstimateMillis) / Math.round(1000 * requests.cpu));
  const averageUtilization = Math.min(maxTargetPercent, Math.max(minTargetPercent, usedPercent));
  const needed = replicasFor(least.cpuCores * maxReplicasFactor, (requests.cpu * averageUtilization) / 100);
  let maxReplicas = Math.min(MAX_REPLICAS, Math.max(least.replicas, needed));
  const reasons = [
    ...least.reasons,
    {
      code: "TargetUtilization",
      message: `the cpu target is ${averageUtilization}%: a pod needs ${usedPercent}% of its request, and the range is ${minTargetPercent}% to ${maxTargetPercent}%`,
    },
    {
      code: "MaxReplicas",
      message: `${needed} replicas carry ${maxReplicasFactor} times ${describeUsage("cpu", least.cpuCores)} at that target`,
    },
  ];
  if (least.partial && input.maxReplicas !== undefined && input.maxReplicas > maxReplicas) {
    maxReplicas = input.maxReplicas;
    reasons.push({
      code: "PartialHistory",
      message: `maxReplicas stays at ${maxReplicas} until there is scale-down-history`,
    });
  }
  const cpu = { type: "Resource", resource: { name: "cpu", target: { type: "Utilization", averageUtilization } } };
  const spec = { minReplicas: least.replicas, maxReplicas, metrics: [cpu, ...nonCpuMetrics(input.metrics)] };
  if (cpuForecast.points.length > 0) return { spec: { ...spec, prediction: PREDICTION }, reasons };
  return {
    spec,
    reasons: [...reasons, { code: "NoForecast", message: `it has no prediction: ${whyNoForecast(input)}` }],
  };
}

const whyNoForecast = ({ cpuForecast }: WorkloadLoad) => cpuForecast.reasons.map(({ message }) => message).join("; ");

function whyUnsuited(
  load: WorkloadLoad,
  { predictable, minPeakCores, minFluctuation }: HpaSettings,
): SkippedWorkload | undefined {
  if (predictable && load.cpuForecast.points.length === 0) {
    return skipWorkload("NotPredictable", `predictable asks for a forecast, but ${whyNoForecast(load)}`);
  }
  const peak = withForecast(load.cpu, load.cpuForecast).reduce((most, value) => Math.max(most, value));
  if (peak < minPeakCores) {
    return skipWorkload(
      "LowCpuUsage",
      `its cpu peaks at ${describeUsage("cpu", peak)}, and min-cpu-usage-threshold is ${minPeakCores}`,
    );
  }
  const fluctuation = fluctuationOf(load.cpu);
  if (fluctuation >= minFluctuation) return undefined;
  const ratio = `its busiest hour of the day uses ${fluctuation.toFixed(2)} times the cpu of its quietest`;
  return skipWorkload("LowFluctuation", `${ratio}, and fluctuation-threshold is ${minFluctuation}`);
}
