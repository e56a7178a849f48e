import { DAY, HOUR, MINUTE } from "../../units/duration.js";
import type { Resource } from "../../units/resources.js";

/** A load metric's name is both a Prometheus series and an annotation's key, so it must suit both. */
export const isMetricName = (name: string): boolean => /^[A-Za-z](\w{0,61}[A-Za-z0-9])?$/.test(name);

/** What a name of Crane's pattern means: `cpu_usage_avg_5m`, `mem_usage_max_avg_1d`, `cpu_usage_active`. */
export interface MetricMeaning {
  readonly resource: Resource;
  /** The span of one average. Zero for the present value. */
  readonly averageSeconds: number;
  /** If set, the metric is the highest such average within this span. */
  readonly peakSeconds?: number;
}

const UNIT_SECONDS: Readonly<Record<string, number>> = { s: 1, m: MINUTE, h: HOUR, d: DAY };

/** Undefined for a metric of the user's own. */
export function meaningOf(name: string): MetricMeaning | undefined {
  const [, prefix, peak, count, unit = ""] =
    /^(cpu|mem)_usage_(?:active|(max_)?avg_([1-9]\d{0,3})([smhd]))$/.exec(name) ?? [];
  if (prefix === undefined) return undefined;
  const resource = prefix === "cpu" ? "cpu" : "memory";
  const seconds = Number(count ?? 0) * (UNIT_SECONDS[unit] ?? 0);
  return peak ? { resource, averageSeconds: 5 * MINUTE, peakSeconds: seconds } : { resource, averageSeconds: seconds };
}
