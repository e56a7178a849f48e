import { DAY, HOUR } from "../../units/duration.js";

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
