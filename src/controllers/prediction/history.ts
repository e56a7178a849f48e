import type { ForecastSettings } from "../../decisions/forecast/forecast.js";
import { MAX_SERIES } from "../../decisions/forecast/limits.js";
import { labelsKey } from "../../decisions/promql/selectors.js";
import type { Series } from "../../usage/prometheus/reply.js";

export type SeriesLabels = Series["labels"];

/** Series that have ended stay for a while, in case they resume. */
const MAX_KEPT_SERIES = 2 * MAX_SERIES;

interface Ring {
  /** The sample of step `n` since 1970 is at `n` modulo the length. NaN where there is none. */
  readonly values: Float32Array;
  lastStep: number;
}

/** The samples of one query's series, at four bytes each. They may be added in any order, and more than once. */
export class SampleHistory {
  readonly #rings = new Map<string, Ring>();
  readonly #stepSeconds: number;
  readonly #length: number;

  constructor({ stepSeconds, historySeconds }: ForecastSettings) {
    this.#stepSeconds = stepSeconds;
    this.#length = Math.floor(historySeconds / stepSeconds) + 1;
  }

  /** The time of the newest sample, if there is any. */
  get lastTime(): number | undefined {
    const steps = [...this.#rings.values()].map(({ lastStep }) => lastStep);
    return steps.length === 0 ? undefined : Math.max(...steps) * this.#stepSeconds;
  }

  add(all: readonly Series[]): void {
    for (const { labels, times, values } of all) {
      const ring = this.#ringUntil(labelsKey(labels), Math.round(times.at(-1)! / this.#stepSeconds));
      if (ring === undefined) continue;
      times.forEach((time, index) => {
        const step = Math.round(time / this.#stepSeconds);
        if (step > ring.lastStep - this.#length) ring.values[step % this.#length] = values[index]!;
      });
    }
  }

  /** A copy, in time order. */
  series(labels: SeriesLabels): { times: Float64Array; values: Float32Array } {
    const [times, values] = [new Float64Array(this.#length), new Float32Array(this.#length)];
    const ring = this.#rings.get(labelsKey(labels));
    let count = 0;
    for (let back = this.#length - 1; ring !== undefined && back >= 0; back--) {
      const value = ring.values[(ring.lastStep - back) % this.#length]!;
      if (!Number.isFinite(value)) continue;
      times[count] = (ring.lastStep - back) * this.#stepSeconds;
      values[count++] = value;
    }
    return { times: times.subarray(0, count), values: values.subarray(0, count) };
  }

  /** Undefined if there is no room, because every kept series is at least as new. */
  #ringUntil(key: string, lastStep: number): Ring | undefined {
    const ring = this.#rings.get(key);
    if (ring === undefined) return this.#newRing(key, lastStep);
    for (let step = Math.max(ring.lastStep, lastStep - this.#length) + 1; step <= lastStep; step++)
      ring.values[step % this.#length] = NaN;
    ring.lastStep = Math.max(ring.lastStep, lastStep);
    return ring;
  }

  #newRing(key: string, lastStep: number): Ring | undefined {
    if (this.#rings.size >= MAX_KEPT_SERIES) {
      const [oldestKey, oldest] = [...this.#rings].reduce((a, b) => (b[1].lastStep < a[1].lastStep ? b : a));
      if (oldest.lastStep >= lastStep) return undefined;
      this.#rings.delete(oldestKey);
    }
    const ring = { values: new Float32Array(this.#length).fill(NaN), lastStep };
    this.#rings.set(key, ring);
    return ring;
  }
}
