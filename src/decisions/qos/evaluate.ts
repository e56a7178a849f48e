import { describeMemory } from "../../units/quantity.js";
import type { ThresholdCriterion } from "./criterion.js";
import type { QosRule } from "./rules.js";
import type { MetricSample, SampleReader } from "./samples.js";

/** A rule's result on one tick. `unknown` is not an error: the first sample or Rego result has yet to arrive. */
export interface RuleResult {
  readonly state: "abnormal" | "healthy" | "unknown" | "failed";
  readonly message: string;
}

/** A quantified metric's latest value and its watermark, in millicores or bytes. */
export interface MetricLevel {
  readonly used: number;
  readonly watermark: number;
}

export interface RuleCounter {
  readonly firing: boolean;
  /** The number of consecutive ticks whose result contradicts `firing`. */
  readonly ticks: number;
}

export interface RuleStatus {
  readonly rule: QosRule;
  readonly result: RuleResult;
  readonly firing: boolean;
  /** Whether it started or stopped firing on this tick. */
  readonly changed: boolean;
}

export const NOT_FIRING: RuleCounter = { firing: false, ticks: 0 };

/** A tick without a result resets the count, and neither starts nor stops the rule's firing. */
export function countResult({ firing, ticks }: RuleCounter, { state }: RuleResult, rule: QosRule): RuleCounter {
  if (state !== (firing ? "healthy" : "abnormal")) return { firing, ticks: 0 };
  const needed = firing ? rule.restoreThreshold : rule.avoidanceThreshold;
  return ticks + 1 >= needed ? { firing: !firing, ticks: 0 } : { firing, ticks: ticks + 1 };
}

function highest(series: readonly MetricSample[], { policy }: QosRule): number | undefined {
  let value: number | undefined;
  for (const sample of series) {
    const uid = policy.pods && sample.labels["PodUid"];
    if (uid && !policy.pods?.some((pod) => pod.uid === uid)) continue;
    if (sample.value > (value ?? -Infinity)) value = sample.value;
  }
  return value;
}

export function evaluateThreshold(
  rule: QosRule,
  { metric, series, selector, window, watermark }: ThresholdCriterion,
  samples: SampleReader,
): RuleResult {
  const value = highest(samples.read(series, selector, window), rule);
  if (value === undefined) return { state: "unknown", message: `${metric.name} has no recent sample` };
  const show = (amount: number) => (metric.unit === "bytes" ? describeMemory(amount) : Number(amount.toPrecision(5)));
  const statistic = window?.statistic === "Percentile" ? `p${window.percentile}` : window?.statistic.toLowerCase();
  const subject = window ? `the ${statistic} of ${metric.name} over ${window.seconds}s` : metric.name;
  const above = value > watermark;
  return {
    state: above ? "abnormal" : "healthy",
    message: `${subject} is ${show(value)}, ${above ? "above" : "within"} the watermark of ${show(watermark)}`,
  };
}

/** A window decides whether a rule fires, but only the latest sample shows what earlier actions have achieved. */
export function levelOf({ criterion }: QosRule, samples: SampleReader): MetricLevel | undefined {
  if (criterion.type !== "threshold") return undefined;
  const perUnit = criterion.metric.quantifier?.perUnit(samples);
  const value = samples.read(criterion.series, criterion.selector)[0]?.value;
  if (perUnit === undefined || value === undefined || Number.isNaN(value)) return undefined;
  return { used: value * perUnit, watermark: criterion.watermark * perUnit };
}
