import { DAY, HOUR } from "../../units/duration.js";
import type { Resource } from "../../units/resources.js";
import { exponentialBuckets, linearBuckets, type Buckets, type Histogram } from "./histogram.js";
import type { RecommenderSettings } from "./settings.js";

export const DAVIT_CPU_BUCKETS = exponentialBuckets(0.001, 10_000);
export const VPA_BUCKETS = { cpu: exponentialBuckets(0.01, 1000), memory: exponentialBuckets(1e7, 1e12) } as const;

export function craneBuckets(settings: RecommenderSettings, resource: Resource): Buckets {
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
export function samplerFor(settings: RecommenderSettings, resource: Resource): Sampler | undefined {
  if (settings.algorithm === "crane") {
    return craneSampler(craneBuckets(settings, resource), resource === "cpu" ? 1e8 : 1);
  }
  if (resource === "memory") return undefined;
  return settings.algorithm === "vpa" ? sampleVpaCpu : sampleDavitCpu;
}

/** The most memory that one pod used in one of its 24-hour windows. */
export interface WindowPeak {
  windowEnd: number;
  /** The window's latest sample. The window counts for as long as that sample does. */
  lastTime: number;
  bytes: number;
}

/** Up to this many pods are remembered however long they have been silent. */
const ALWAYS_KEPT = 256;

/** VPA's memory sampling: each pod's days count from its own first sample, and each day yields its peak. */
export class PodPeaks {
  /** The window that each pod is in. */
  readonly open = new Map<string, WindowPeak>();
  private sweepAtSize = ALWAYS_KEPT;

  /** `close` receives each window once, when it is over. */
  constructor(private readonly close: (peak: Readonly<WindowPeak>) => void) {}

  add(pod: string, time: number, bytes: number): void {
    const peak = this.open.get(pod);
    if (peak === undefined) {
      if (this.open.size >= this.sweepAtSize) this.forgetPodsGoneBy(time);
      this.open.set(pod, { windowEnd: time + DAY, lastTime: time, bytes });
    } else if (time >= peak.windowEnd) {
      this.close(peak);
      this.open.set(pod, { windowEnd: windowEndAt(time, peak), lastTime: time, bytes });
    } else {
      peak.lastTime = time;
      if (bytes > peak.bytes) peak.bytes = bytes;
    }
  }

  private forgetPodsGoneBy(time: number): void {
    for (const [pod, peak] of this.open) {
      if (peak.windowEnd + HOUR > time) continue;
      this.close(peak);
      this.open.delete(pod);
    }
    this.sweepAtSize = Math.max(ALWAYS_KEPT, 2 * this.open.size);
  }
}

/** The end of the window that holds `time`, for the pod that has the window `known`. */
export function windowEndAt(time: number, known: Readonly<WindowPeak>): number {
  return known.windowEnd + (Math.floor((time - known.windowEnd) / DAY) + 1) * DAY;
}
