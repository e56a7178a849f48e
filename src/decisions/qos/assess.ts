import { describeMemory } from "../../units/quantity.js";
import type { Threshold } from "./criterion.js";
import type { Reading, Readings } from "./readings.js";
import type { Rule } from "./rules.js";

/** A rule's result on one tick. `unknown` is no fault: a first sample or a first answer is still to come. */
export interface Verdict {
  readonly state: "abnormal" | "healthy" | "unknown" | "failed";
  readonly message: string;
}

/** A quantified metric's latest value and its watermark, in millicores or bytes. */
export interface Level {
  readonly used: number;
  readonly watermark: number;
}

export interface Counter {
  readonly firing: boolean;
  /** Consecutive ticks that speak against the present state. */
  readonly ticks: number;
}

export const QUIET: Counter = { firing: false, ticks: 0 };

/** A tick without a result breaks a run, and neither starts nor stops a rule. */
export function count({ firing, ticks }: Counter, { state }: Verdict, rule: Rule): Counter {
  if (state !== (firing ? "healthy" : "abnormal")) return { firing, ticks: 0 };
  const needed = firing ? rule.restoreThreshold : rule.avoidanceThreshold;
  return ticks + 1 >= needed ? { firing: !firing, ticks: 0 } : { firing, ticks: ticks + 1 };
}

function highest(series: readonly Reading[], { policy }: Rule): number | undefined {
  let value: number | undefined;
  for (const reading of series) {
    const uid = policy.pods && reading.labels["PodUid"];
    if (uid && !policy.pods?.some((pod) => pod.uid === uid)) continue;
    if (reading.value > (value ?? -Infinity)) value = reading.value;
  }
  return value;
}

export function judge(
  rule: Rule,
  { metric, series, selector, window, watermark }: Threshold,
  readings: Readings,
): Verdict {
  const value = highest(readings.read(series, selector, window), rule);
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
export function levelOf({ criterion }: Rule, readings: Readings): Level | undefined {
  if (criterion.type !== "threshold") return undefined;
  const perUnit = criterion.metric.quantifier?.perUnit(readings);
  const value = readings.read(criterion.series, criterion.selector)[0]?.value;
  if (perUnit === undefined || value === undefined || Number.isNaN(value)) return undefined;
  return { used: value * perUnit, watermark: criterion.watermark * perUnit };
}
