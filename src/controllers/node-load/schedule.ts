import type { LoadMetric } from "../../decisions/placement/policy.js";

const FIRST_RETRY_SECONDS = 5;
/** A source that fails is asked at least this often per period. */
const RETRIES_PER_PERIOD = 6;

/** When one metric is read, and for which nodes: all once a period, new ones at once, and missing ones with back-off. */
export class MetricSchedule {
  /** Nodes that the last read for them did not find, or failed for. */
  readonly missing = new Set<string>();
  readonly #urgent = new Set<string>();
  #lastRound: number | undefined;
  #retries = 0;
  #retryAt = Infinity;

  constructor(
    readonly metric: LoadMetric,
    /** Periods count from here for all metrics, so that their rounds coincide where they can. */
    private readonly start: number,
  ) {}

  /** Makes a node due at once. */
  markDue(node: string): void {
    this.#urgent.add(node);
  }

  forget(node: string): void {
    this.#urgent.delete(node);
    this.missing.delete(node);
  }

  secondsUntilDue(now: number): number {
    const round = this.#roundAt(now);
    if (round !== this.#lastRound || this.#urgent.size > 0) return 0;
    const nextRound = this.start + (round + 1) * this.metric.periodSeconds;
    return Math.max(0, Math.min(nextRound, this.#retryAt) - now);
  }

  /** The nodes to read now, if any. The outcome must go to `succeeded` or `failed`. */
  take(allNodes: Iterable<string>, now: number): Set<string> {
    const isRound = this.#roundAt(now) !== this.#lastRound;
    const isRetry = now >= this.#retryAt;
    const wanted = new Set(isRound ? allNodes : [...this.#urgent, ...(isRetry ? this.missing : [])]);
    if (isRound || isRetry) this.#retryAt = Infinity;
    this.#lastRound = this.#roundAt(now);
    this.#urgent.clear();
    return wanted;
  }

  /** Returns the nodes that were missing and have data now. Retries back off until only the rounds remain. */
  succeeded(wanted: Iterable<string>, found: { has(node: string): boolean }, now: number): string[] {
    const recovered: string[] = [];
    for (const node of wanted) {
      if (found.has(node)) {
        if (this.missing.delete(node)) recovered.push(node);
      } else if (!this.missing.has(node)) {
        this.missing.add(node);
        this.#retries = 0;
        if (this.#retryAt > now + FIRST_RETRY_SECONDS) this.#retryAt = Infinity;
      }
    }
    if (this.missing.size > 0) {
      this.#planRetry(now, Infinity);
    } else {
      this.#retries = 0;
      this.#retryAt = Infinity;
    }
    return recovered;
  }

  failed(wanted: Iterable<string>, now: number): void {
    for (const node of wanted) this.missing.add(node);
    this.#planRetry(now, Math.max(FIRST_RETRY_SECONDS, this.metric.periodSeconds / RETRIES_PER_PERIOD));
  }

  #planRetry(now: number, longestSeconds: number): void {
    if (this.#retryAt < Infinity) return;
    this.#retryAt = now + Math.min(longestSeconds, FIRST_RETRY_SECONDS * 2 ** this.#retries++);
  }

  #roundAt(now: number): number {
    return Math.floor((now - this.start) / this.metric.periodSeconds);
  }
}
