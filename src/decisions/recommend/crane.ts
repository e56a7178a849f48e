import { formatDuration } from "../../units/duration.js";
import { AMOUNT_PER_UNIT, describeAmount, type Resource } from "../../units/resources.js";
import { keyOf } from "./config-keys.js";
import { describePercent, describeUtilization, type ResourceEstimate } from "./estimate.js";
import { upperEdge } from "./histogram.js";
import { mergeSlices, peakOf, spanSeconds, type HistorySlice } from "./history.js";
import { craneBuckets } from "./sampling.js";
import type { RecommenderSettings } from "./settings.js";

/** Crane's estimate: a percentile of samples weighted by their own value, without decay, plus a margin. */
export function estimateCrane(
  resource: Resource,
  slices: readonly HistorySlice[],
  settings: RecommenderSettings,
): ResourceEstimate {
  const { crane, targetUtilization } = settings[resource];
  const buckets = craneBuckets(settings, resource);
  const bucket = mergeSlices(slices, () => 1).percentileBucket(crane.percentile);
  const edge = upperEdge(buckets, bucket);
  const raw = (edge * (1 + crane.marginFraction)) / targetUtilization;
  const target = Math.max(1, Math.trunc(raw * AMOUNT_PER_UNIT[resource]));

  const show = (value: number) => describeAmount(resource, value * AMOUNT_PER_UNIT[resource]);
  const percentile = `${describePercent(crane.percentile)} percentile by weight over ${formatDuration(spanSeconds(slices))}`;
  const margin = `${describePercent(crane.marginFraction)}${describeUtilization(targetUtilization)}`;
  const reasons = [
    {
      code: "Percentile",
      message: `${resource} ${describeAmount(resource, target)}: Crane's ${percentile} is ${show(edge)}, plus ${margin}`,
    },
  ];
  if (bucket === buckets.count - 1) {
    const remedy = `raise ${keyOf(resource, "histogram-max-value")}`;
    reasons.push({
      code: "AboveHistogram",
      message: `${resource} reached ${show(peakOf(slices))}, but the histogram ends at ${show(edge)}; ${remedy}`,
    });
  }
  return { target, reasons };
}
