import type { LoadReading, MetricMeaning } from "../../decisions/placement/annotations.js";

const SLICES = 20;

interface Slice {
  readonly index: number;
  sum: number;
  count: number;
  highest: number;
}

/** The values of the last `seconds`, in constant memory. A value may be kept up to 5% longer than that. */
class SlidingWindow {
  readonly #sliceSeconds: number;
  #slices: Slice[] = [];

  constructor(seconds: number) {
    this.#sliceSeconds = Math.max(1, seconds) / SLICES;
  }

  add({ value, time }: LoadReading): void {
    const index = Math.floor(time / this.#sliceSeconds);
    const slice = this.#slices.find((each) => each.index === index);
    if (slice === undefined) {
      this.#slices = [...this.#at(time), { index, sum: value, count: 1, highest: value }];
      return;
    }
    slice.sum += value;
    slice.count++;
    slice.highest = Math.max(slice.highest, value);
  }

  mean(now: number): number | undefined {
    const slices = this.#at(now);
    const samples = slices.reduce((total, { count }) => total + count, 0);
    return samples === 0 ? undefined : slices.reduce((total, { sum }) => total + sum, 0) / samples;
  }

  highest(now: number): number {
    return Math.max(0, ...this.#at(now).map(({ highest }) => highest));
  }

  #at(now: number): Slice[] {
    const newest = Math.floor(now / this.#sliceSeconds);
    return this.#slices.filter(({ index }) => index >= newest - SLICES && index <= newest);
  }
}

/** One metric of one node, from samples of its present load. */
export class LoadWindow {
  readonly #averageSeconds: number;
  readonly #samples: SlidingWindow;
  readonly #averages: SlidingWindow | undefined;
  #firstTime: number | undefined;
  #latest: number | undefined;

  /** `annotated` is what an earlier process wrote. It counts as a peak at the annotation's time, as the real time is unknown. */
  constructor({ averageSeconds, peakSeconds }: MetricMeaning, annotated?: LoadReading) {
    this.#averageSeconds = averageSeconds;
    this.#samples = new SlidingWindow(averageSeconds);
    this.#averages = peakSeconds === undefined ? undefined : new SlidingWindow(peakSeconds);
    if (annotated) this.#averages?.add(annotated);
  }

  add(sample: LoadReading): void {
    const { time, value } = sample;
    this.#firstTime ??= time;
    this.#latest = value;
    this.#samples.add(sample);
    // Only whole averages are kept as peaks: one busy sample after a start must not keep pods off the node for an hour.
    if (time - this.#firstTime >= this.#averageSeconds)
      this.#averages?.add({ time, value: this.#samples.mean(time) ?? value });
  }

  /** Undefined before the first sample. */
  load(now: number): number | undefined {
    const average = this.#averageSeconds === 0 ? this.#latest : (this.#samples.mean(now) ?? this.#latest);
    return average === undefined ? undefined : Math.max(average, this.#averages?.highest(now) ?? 0);
  }
}
