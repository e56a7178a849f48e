import { DAY } from "../../units/duration.js";
import type { Resource } from "../../units/resources.js";
import { exponentialBuckets, linearBuckets, type Buckets, type Histogram } from "./histogram.js";
import type { WindowPeak } from "./pod-peaks.js";
import type { Settings } from "./settings.js";

export const DAVIT_CPU_BUCKETS = exponentialBuckets(0.001, 10_000);
export const VPA_BUCKETS = { cpu: exponentialBuckets(0.01, 1000), memory: exponentialBuckets(1e7, 1e12) } as const;

export function craneBuckets(settings: Settings, resource: Resource): Buckets {
  const { bucketSize, maxValue } = settings[resource].crane;
  return linearBuckets(bucketSize, maxValue);
}

/** VPA's weights double every day. They are whole numbers, in millionths of the weight at the start of the slice. */
const vpaWeight = (secondsIntoSlice: number) => Math.round(1e6 * 2 ** (secondsIntoSlice / DAY));

export function addVpaPeak(histogram: Histogram, sliceStart: number, peak: Readonly<WindowPeak>): void {
  histogram.add(VPA_BUCKETS.memory.indexOf(Math.trunc(peak.bytes)), vpaWeight(peak.windowEnd - sliceStart));
}

/** Puts one sample, in cores or bytes, into the histogram of its slice. */
export type Sampler = (histogram: Histogram, secondsIntoSlice: number, value: number) => void;

const sampleDavitCpu: Sampler = (histogram, _, cores) => histogram.add(DAVIT_CPU_BUCKETS.indexOf(cores), 1);

const sampleVpaCpu: Sampler = (histogram, secondsIntoSlice, cores) =>
  histogram.add(VPA_BUCKETS.cpu.indexOf(Math.trunc(cores * 1000) / 1000), vpaWeight(secondsIntoSlice));

/** Crane weighs a sample by its own value, and by at least 1e-5. */
function craneSampler(buckets: Buckets, weightPerUnit: number): Sampler {
  return (histogram, _, value) =>
    histogram.add(buckets.indexOf(value), Math.ceil(Math.max(1e-5, value) * weightPerUnit));
}

/** Undefined where the algorithm looks only at peaks. */
export function samplerFor(settings: Settings, resource: Resource): Sampler | undefined {
  if (settings.algorithm === "crane") {
    return craneSampler(craneBuckets(settings, resource), resource === "cpu" ? 1e8 : 1);
  }
  if (resource === "memory") return undefined;
  return settings.algorithm === "vpa" ? sampleVpaCpu : sampleDavitCpu;
}
