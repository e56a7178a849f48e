import type { SampleWindow } from "../../decisions/qos/samples.js";

/** `values` is not empty. A percentile is by nearest rank, so it is always a value that was measured. */
export function statisticOf(values: number[], { statistic, percentile = 100 }: SampleWindow): number {
  if (statistic === "Mean") return values.reduce((sum, value) => sum + value, 0) / values.length;
  if (statistic === "Max") return Math.max(...values);
  const rank = Math.min(values.length, Math.max(1, Math.ceil((percentile * values.length) / 100)));
  return Float64Array.from(values).sort()[rank - 1]!;
}
