/** Samples of one pod in time order, in Unix seconds and in cores or bytes. */
export interface PodSamples {
  readonly pod: string;
  readonly times: ArrayLike<number>;
  readonly values: ArrayLike<number>;
}

const GAPS_MEASURED = 100;
/** Fewer gaps than this may be holes rather than steps. */
const GAPS_TRUSTED = 3;

/** The samples of one resource that wait for their day, and the time that each stands for. */
export class PendingSamples {
  #waiting: { readonly samples: PodSamples; next: number }[] = [];
  #stepSeconds: number | undefined;

  /** The median gap between a pod's samples, among those last taken. Undefined until a pod has had two. */
  get stepSeconds(): number | undefined {
    return this.#stepSeconds;
  }

  add(samples: PodSamples): void {
    this.#waiting.push({ samples, next: 0 });
  }

  /** Hands out each sample before `end` once. */
  take(end: number, visit: (pod: string, time: number, value: number) => void): void {
    const gaps: number[] = [];
    for (const entry of this.#waiting) {
      const { pod, times, values } = entry.samples;
      for (let at = entry.next; at < times.length && times[at]! < end; entry.next = ++at) {
        if (at > 0 && gaps.length < GAPS_MEASURED) gaps.push(times[at]! - times[at - 1]!);
        visit(pod, times[at]!, values[at]!);
      }
    }
    this.#waiting = this.#waiting.filter(({ samples, next }) => next < samples.times.length);
    if (gaps.length >= GAPS_TRUSTED || this.#stepSeconds === undefined) {
      this.#stepSeconds = gaps.sort((a, b) => a - b)[(gaps.length - 1) >> 1];
    }
  }
}
