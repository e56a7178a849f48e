import { DAY } from "../../units/duration.js";
import { MI } from "../../units/quantity.js";
import { AMOUNT_PER_UNIT, describeAmount, type Resource } from "../../units/resources.js";
import type { ResourceEstimate } from "./estimate.js";
import { upperEdge, type Histogram } from "./histogram.js";
import { mergeSlices, sampleCount, spanSeconds, type HistorySlice } from "./history.js";
import { oomReason, type OomBump } from "./oom.js";
import { addVpaPeak, VPA_BUCKETS, windowEndAt, type WindowPeak } from "./sampling.js";

const MARGIN = 0.15;
const POD_MINIMUM = { cpu: 25, memory: 250 * MI } as const;
const MAX_AMOUNT = 1e14;
const SAMPLES_PER_DAY = 1440;
/** In VPA, rounding errors decide an exact tie between CPU weights. Ours are exact, and the higher bucket wins. */
const TIE_BREAK = { cpu: 1e-12, memory: 0 } as const;

export interface VpaInput {
  readonly slices: readonly HistorySlice[];
  readonly confidence: number;
  readonly containersInPod: number;
  /** The memory window that each pod is in. */
  readonly openWindows: ReadonlyMap<string, WindowPeak>;
  readonly bumps: readonly OomBump[];
}

/** Days of evidence: those that the CPU samples span, or would fill at one a minute if that is less. */
export function vpaConfidence(cpu: readonly HistorySlice[]): number {
  return Math.min(spanSeconds(cpu) / DAY, sampleCount(cpu) / SAMPLES_PER_DAY);
}

/** The open windows, and a window for each kill. A kill replaces a lower peak of the same pod and window. */
function peaksOutsideSlices({ slices, openWindows, bumps }: VpaInput): WindowPeak[] {
  const since = slices[0]?.firstTime ?? Infinity;
  const peaks = new Map<string, WindowPeak>();
  const raise = (pod: string, peak: WindowPeak) => {
    const key = `${peak.windowEnd} ${pod}`;
    if (peak.bytes >= (peaks.get(key)?.bytes ?? 0)) peaks.set(key, peak);
  };
  const knownWindows = new Map(openWindows);
  for (const [pod, peak] of openWindows) if (peak.lastTime >= since) raise(pod, peak);
  for (const { kill, bumpedBytes } of bumps) {
    const known = knownWindows.get(kill.pod);
    const windowEnd = known === undefined ? kill.time + DAY : windowEndAt(kill.time, known);
    const peak = { windowEnd, lastTime: kill.time, bytes: bumpedBytes };
    knownWindows.set(kill.pod, peak);
    raise(kill.pod, peak);
  }
  return [...peaks.values()].sort((a, b) => a.windowEnd - b.windowEnd);
}

function decayedHistogram(resource: Resource, input: VpaInput): Histogram {
  const origin = input.slices[0]?.start ?? 0;
  const histogram = mergeSlices(input.slices, (slice) => 2 ** ((slice.start - origin) / DAY));
  if (resource === "memory") for (const peak of peaksOutsideSlices(input)) addVpaPeak(histogram, origin, peak);
  return histogram;
}

/** The Vertical Pod Autoscaler's target and bounds, under its default flags. */
export function estimateVpa(resource: Resource, input: VpaInput): ResourceEstimate {
  const { confidence, containersInPod, bumps } = input;
  const histogram = decayedHistogram(resource, input);
  const percentile = (fraction: number) =>
    Math.trunc(
      upperEdge(VPA_BUCKETS[resource], histogram.percentileBucket(fraction + TIE_BREAK[resource])) *
        AMOUNT_PER_UNIT[resource],
    );
  const withMargin = (amount: number) => amount + Math.trunc(amount * MARGIN);
  const floor = Math.max(1, Math.trunc(POD_MINIMUM[resource] * (1 / containersInPod)));
  const bounded = (amount: number) => Math.max(floor, Math.min(MAX_AMOUNT, Math.trunc(amount)));

  const p90 = percentile(0.9);
  const target = bounded(withMargin(p90));
  const show = (amount: number) => describeAmount(resource, amount);
  const basis = `VPA's 90% percentile of recent ${resource === "cpu" ? "usage" : "daily peaks"} is ${show(p90)}`;
  const minimum = `the pod minimum of ${show(POD_MINIMUM[resource])}${containersInPod > 1 ? ` split between ${containersInPod} containers` : ""}`;
  const reasons = [
    target > withMargin(p90)
      ? { code: "Floor", message: `${resource} ${show(target)}: ${minimum}; ${basis}` }
      : { code: "Percentile", message: `${resource} ${show(target)}: ${basis}, plus 15%` },
  ];
  const [bump] = bumps;
  if (resource === "memory" && bump) reasons.push(oomReason(bump, `${show(bump.bumpedBytes)} counts as a daily peak`));
  return {
    target,
    lowerBound: bounded(withMargin(percentile(0.5)) * (1 + 0.001 / confidence) ** -2),
    upperBound: bounded(withMargin(percentile(0.95)) * (1 + 1 / confidence)),
    reasons,
  };
}
