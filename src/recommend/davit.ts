import { DAY } from "../units/duration.js";
import { MI } from "../units/quantity.js";
import type { Resource } from "../units/resources.js";
import { describeAmount, type Estimate } from "./estimate.js";
import { upperEdge } from "./histogram.js";
import { mergeSlices, peakOf, type Slice } from "./history.js";
import { DAVIT_CPU_BUCKETS } from "./sampling.js";
import type { Settings } from "./settings.js";

const PROFILES = {
  economy: { percentile: 0.95, memoryFactor: 1.05 },
  balanced: { percentile: 0.99, memoryFactor: 1.12 },
  safe: { percentile: 0.999, memoryFactor: 1.3 },
};

/** CPU from a percentile that favours recent days, memory from the peak. */
export function estimateDavit(resource: Resource, slices: readonly Slice[], settings: Settings): Estimate {
  const { percentile, memoryFactor } = PROFILES[settings.profile];
  const origin = slices[0]?.start ?? 0;
  const histogram = mergeSlices(slices, (slice) => 2 ** ((slice.start - origin) / (3 * DAY)));
  const target =
    resource === "cpu"
      ? Math.max(10, Math.ceil(1050 * upperEdge(DAVIT_CPU_BUCKETS, histogram.percentileBucket(percentile))))
      : Math.max(32, Math.ceil((peakOf(slices) * memoryFactor) / MI)) * MI;
  const code = resource === "cpu" ? "Percentile" : "Peak";
  return { target, reasons: [{ code, message: `${resource} ${describeAmount(resource, target)}: from recent usage` }] };
}
