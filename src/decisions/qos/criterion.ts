// Parses the condition under which a rule is abnormal. Both validation and the agent call this, because an object may
// have been stored while no webhook was running.
import type { LabelSelector } from "../../api/kubernetes/schemas.js";
import type { QosRuleSpec, QualityProbe } from "../../api/ensurance/qos.js";
import { nearestWord } from "../../units/text.js";
import { InputError, quote, within } from "../../units/errors.js";
import { quantityNanos, type Quantity } from "../../units/quantity.js";
import { METRICS, unquantifiedMetric, type QosMetric } from "./metrics.js";
import { parseIntervalSeconds } from "./probe-query.js";
import { MAX_WINDOW_SECONDS, probeMetric, type SampleWindow } from "./samples.js";

export interface ThresholdCriterion {
  readonly type: "threshold";
  readonly metric: QosMetric;
  /** The metric's name in the store. */
  readonly series: string;
  readonly selector: LabelSelector | undefined;
  readonly window: SampleWindow | undefined;
  readonly watermark: number;
}

export type RuleCriterion =
  | ThresholdCriterion
  | { readonly type: "rego"; readonly metric: QosMetric; readonly source: string }
  | { readonly type: "invalid"; readonly metric: QosMetric; readonly message: string };

type MetricRule = NonNullable<QosRuleSpec["metricRule"]>;

/** Throws an InputError whose message starts with the field's path within the rule. */
export function criterionOf(rule: QosRuleSpec, probe: QualityProbe | undefined, policyKey: string): RuleCriterion {
  const { metricRule, policy } = rule;
  if (policy?.trim()) {
    if (metricRule) throw new InputError("policy: stands in for metricRule; remove one of the two");
    return { type: "rego", metric: externalMetric("policy", probe), source: policy };
  }
  if (!metricRule) throw new InputError("metricRule: is missing; add it, or a Rego policy");
  const { name, selector, value, window } = metricRule;
  const probed = probe?.prometheus?.metrics?.map((metric) => metric.name) ?? [];
  return {
    type: "threshold",
    metric: probed.includes(name) ? externalMetric(name, probe) : builtInMetric(name, probed),
    series: probed.includes(name) ? probeMetric(policyKey, name) : name,
    selector,
    window: window && windowOf(window),
    watermark: watermarkOf(value),
  };
}

function externalMetric(name: string, probe: QualityProbe | undefined): QosMetric {
  const prometheus = probe?.prometheus;
  const lagSeconds = prometheus
    ? within("the probe's queryInterval", () => parseIntervalSeconds(prometheus.queryInterval))
    : 0;
  return { ...unquantifiedMetric(name, ""), lagSeconds };
}

function builtInMetric(name: string, probed: readonly string[]): QosMetric {
  const metric = METRICS.get(name);
  if (metric) return metric;
  const nearest = nearestWord(name, [...probed, ...METRICS.keys()]);
  const remedy = nearest
    ? `did you mean ${nearest}?`
    : "use a built-in such as cpu_total_utilization, or define it in the probe's prometheus.metrics";
  throw new InputError(`metricRule.name: ${quote(name)} is not a known metric; ${remedy}`);
}

function watermarkOf(value: Quantity | undefined): number {
  if (value === undefined) throw new InputError("metricRule.value: is missing; give the watermark");
  const watermark = Number(quantityNanos(value)) / 1e9;
  if (watermark > 0 && watermark < Infinity) return watermark;
  throw new InputError(`metricRule.value: ${quote(value)} is not a quantity above 0; write it like 80, "0.5" or 12Gi`);
}

function windowOf({ seconds, statistic = "Mean", percentile }: NonNullable<MetricRule["window"]>): SampleWindow {
  const invalid = (problem: string) => new InputError(`metricRule.window.${problem}`);
  if (seconds < 1 || seconds > MAX_WINDOW_SECONDS) {
    throw invalid(`seconds: ${seconds} is out of range; use 1 to ${MAX_WINDOW_SECONDS}`);
  }
  if (statistic !== "Percentile") {
    if (percentile !== undefined)
      throw invalid(`percentile: has no meaning for ${statistic}; set statistic to Percentile`);
  } else if (percentile === undefined || percentile < 1 || percentile > 100) {
    throw invalid(`percentile: is ${percentile ?? "missing"}; use 1 to 100`);
  }
  return { seconds, statistic, percentile };
}
