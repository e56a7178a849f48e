// What makes a rule abnormal. The checker and the agent read it with the same code, since an object may have been
// stored while no webhook ran.
import type { LabelSelector } from "../../api/kubernetes/schemas.js";
import type { QosRuleSpec, QualityProbe } from "../../api/ensurance/qos.js";
import { nearestWord } from "../../units/text.js";
import { InputError, quote, within } from "../../units/errors.js";
import { quantityNanos, type Quantity } from "../../units/quantity.js";
import { unquantified, type Metric } from "./metrics/metric.js";
import { METRICS } from "./metrics/registry.js";
import { parseIntervalSeconds } from "./probe-query.js";
import { MAX_WINDOW_SECONDS, probeMetric, type Window } from "./readings.js";

export interface Threshold {
  readonly type: "threshold";
  readonly metric: Metric;
  /** The metric's name in the store. */
  readonly series: string;
  readonly selector: LabelSelector | undefined;
  readonly window: Window | undefined;
  readonly watermark: number;
}

export type Criterion =
  | Threshold
  | { readonly type: "rego"; readonly metric: Metric; readonly source: string }
  | { readonly type: "invalid"; readonly metric: Metric; readonly message: string };

type MetricRule = NonNullable<QosRuleSpec["metricRule"]>;

/** Throws an InputError that starts with the field, relative to the rule. */
export function criterionOf(rule: QosRuleSpec, probe: QualityProbe | undefined, policyKey: string): Criterion {
  const { metricRule, policy } = rule;
  if (policy?.trim()) {
    if (metricRule) throw new InputError("policy: stands in for metricRule; remove one of the two");
    return { type: "rego", metric: external("policy", probe), source: policy };
  }
  if (!metricRule) throw new InputError("metricRule: is missing; add it, or a Rego policy");
  const { name, selector, value, window } = metricRule;
  const probed = probe?.prometheus?.metrics?.map((metric) => metric.name) ?? [];
  return {
    type: "threshold",
    metric: probed.includes(name) ? external(name, probe) : builtIn(name, probed),
    series: probed.includes(name) ? probeMetric(policyKey, name) : name,
    selector,
    window: window && windowOf(window),
    watermark: watermarkOf(value),
  };
}

function external(name: string, probe: QualityProbe | undefined): Metric {
  const prometheus = probe?.prometheus;
  const lagSeconds = prometheus
    ? within("the probe's queryInterval", () => parseIntervalSeconds(prometheus.queryInterval))
    : 0;
  return { ...unquantified(name, ""), lagSeconds };
}

function builtIn(name: string, probed: readonly string[]): Metric {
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

function windowOf({ seconds, statistic = "Mean", percentile }: NonNullable<MetricRule["window"]>): Window {
  const refuse = (problem: string) => new InputError(`metricRule.window.${problem}`);
  if (seconds < 1 || seconds > MAX_WINDOW_SECONDS) {
    throw refuse(`seconds: ${seconds} is out of range; use 1 to ${MAX_WINDOW_SECONDS}`);
  }
  if (statistic !== "Percentile") {
    if (percentile !== undefined)
      throw refuse(`percentile: has no meaning for ${statistic}; set statistic to Percentile`);
  } else if (percentile === undefined || percentile < 1 || percentile > 100) {
    throw refuse(`percentile: is ${percentile ?? "missing"}; use 1 to 100`);
  }
  return { seconds, statistic, percentile };
}
