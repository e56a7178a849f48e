import type { StringMap } from "../../api/kubernetes/objects.js";

/** How many more samples of history all series together may hold. */
export interface HistoryBudget {
  samples: number;
}

/** What the series of one metric share. */
export interface SeriesRetention {
  keepMs: number;
  readonly budget: HistoryBudget;
}

const FIRST_CAPACITY = 8;
const MAX_CAPACITY = 4096;

/** The newest sample, and a ring of history that grows only as far as the metric's retention needs. */
export class Series {
  latest = Number.NaN;
  private expiresMs = Number.NEGATIVE_INFINITY;
  /** Pairs of time and value. */
  private ring: Float64Array | undefined;
  private capacity = 0;
  private size = 0;
  private next = 0;

  constructor(
    readonly labels: StringMap,
    private readonly retention: SeriesRetention,
  ) {}

  /** A value that is not finite means "unmeasured": the series reads as missing until its next sample. */
  record(timeMs: number, value: number, ttlMs: number): void {
    this.latest = value;
    this.expiresMs = Number.isFinite(value) ? timeMs + ttlMs : Number.NEGATIVE_INFINITY;
    if (this.retention.keepMs > 0 && Number.isFinite(value)) this.append(timeMs, value);
  }

  isFresh(nowMs: number): boolean {
    return nowMs <= this.expiresMs;
  }

  /** The values after `startMs`, and at least the newest, so that a window shorter than the interval still answers. */
  valuesAfter(startMs: number): number[] {
    const values: number[] = [];
    for (let age = 0; this.ring && age < this.size; age++) {
      const at = 2 * ((this.next - 1 - age + this.capacity) % this.capacity);
      if (this.ring[at]! <= startMs) break;
      values.push(this.ring[at + 1]!);
    }
    return values.length > 0 ? values : [this.latest];
  }

  /** Frees the ring buffer, and returns its size to the budget. */
  forgetHistory(): void {
    this.retention.budget.samples += this.capacity;
    this.ring = undefined;
    this.capacity = this.size = this.next = 0;
  }

  private append(timeMs: number, value: number): void {
    const wouldOverwriteRetained = !this.ring || this.ring[2 * this.next]! > timeMs - this.retention.keepMs;
    if (this.size === this.capacity && wouldOverwriteRetained) this.grow();
    if (!this.ring) return;
    this.ring[2 * this.next] = timeMs;
    this.ring[2 * this.next + 1] = value;
    this.next = (this.next + 1) % this.capacity;
    if (this.size < this.capacity) this.size++;
  }

  private grow(): void {
    const added = this.capacity || FIRST_CAPACITY;
    if (this.capacity >= MAX_CAPACITY || this.retention.budget.samples < added) return;
    const ring = new Float64Array(2 * (this.capacity + added));
    if (this.ring) {
      ring.set(this.ring.subarray(2 * this.next));
      ring.set(this.ring.subarray(0, 2 * this.next), 2 * (this.capacity - this.next));
    }
    this.retention.budget.samples -= added;
    this.ring = ring;
    this.next = this.capacity;
    this.capacity += added;
  }
}
