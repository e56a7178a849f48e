import { backoffMs, MAX_TIMER_MS } from "./waiting.js";

export interface QueueOptions {
  readonly firstRetryMs?: number;
  readonly maxRetryMs?: number;
}

/** Keys to work on, in order of arrival. A key waits at most once, and only one worker has it at a time. */
export class WorkQueue {
  readonly #waiting = new Set<string>();
  readonly #active = new Set<string>();
  /** Keys that were added while a worker had them. */
  readonly #again = new Set<string>();
  readonly #delayed = new Map<string, { dueMs: number; timer: NodeJS.Timeout }>();
  readonly #failures = new Map<string, number>();
  readonly #idleWorkers: (() => void)[] = [];
  readonly #firstRetryMs: number;
  readonly #maxRetryMs: number;
  #stopped = false;

  constructor({ firstRetryMs = 50, maxRetryMs = 300_000 }: QueueOptions = {}) {
    this.#firstRetryMs = firstRetryMs;
    this.#maxRetryMs = maxRetryMs;
  }

  /** Keys that are due and have no worker yet. */
  get depth(): number {
    return this.#waiting.size + this.#again.size;
  }

  add(key: string): void {
    if (this.#stopped) return;
    if (this.#active.has(key)) return void this.#again.add(key);
    this.#waiting.add(key);
    this.#idleWorkers.pop()?.();
  }

  /** Of several delays for one key, the one that ends first counts. */
  addAfter(key: string, delayMs: number): void {
    if (delayMs <= 0) return this.add(key);
    const dueMs = performance.now() + delayMs;
    const earlier = this.#delayed.get(key);
    if (this.#stopped || (earlier !== undefined && earlier.dueMs <= dueMs)) return;
    clearTimeout(earlier?.timer);
    const due = () => {
      this.#delayed.delete(key);
      this.add(key);
    };
    this.#delayed.set(key, { dueMs, timer: setTimeout(due, Math.min(delayMs, MAX_TIMER_MS)) });
  }

  /**
   * Works until `signal` aborts and the work in hand is done. A key whose work throws is tried again,
   * later each time; reporting the error is up to `work`.
   */
  async run(workers: number, signal: AbortSignal, work: (key: string) => Promise<void>): Promise<void> {
    if (signal.aborted) this.#stop();
    signal.addEventListener("abort", () => this.#stop(), { once: true });
    await Promise.all(Array.from({ length: workers }, () => this.#runWorker(work)));
  }

  async #runWorker(work: (key: string) => Promise<void>): Promise<void> {
    while (!this.#stopped) {
      const [key] = this.#waiting;
      if (key === undefined) await new Promise<void>((wake) => this.#idleWorkers.push(wake));
      else await this.#workOn(key, work);
    }
  }

  async #workOn(key: string, work: (key: string) => Promise<void>): Promise<void> {
    this.#waiting.delete(key);
    this.#active.add(key);
    try {
      await work(key);
      this.#failures.delete(key);
    } catch {
      const failures = (this.#failures.get(key) ?? 0) + 1;
      this.#failures.set(key, failures);
      this.addAfter(key, backoffMs(failures, this.#firstRetryMs, this.#maxRetryMs));
    }
    // Work that needs no I/O would otherwise keep timers and sockets waiting for the whole queue.
    await new Promise(setImmediate);
    this.#active.delete(key);
    if (this.#again.delete(key)) this.add(key);
  }

  #stop(): void {
    this.#stopped = true;
    for (const { timer } of this.#delayed.values()) clearTimeout(timer);
    for (const wake of this.#idleWorkers.splice(0)) wake();
  }
}
