/** 2,000 autoscalers that start together then fill a period of 5 s evenly. */
const START_GAP_MS = 2.5;

/** Staggers the autoscalers' first passes, so that they do not all run at once. Each then keeps its phase. */
export class StartStagger {
  #lastMs = -Infinity;

  next(): number {
    this.#lastMs = Math.max(performance.now(), this.#lastMs + START_GAP_MS);
    return this.#lastMs;
  }
}

/**
 * Runs an autoscaler's passes at a fixed period, in the time of `performance.now()`. The shared queue cannot do this job:
 * a metrics source that hangs would occupy its workers and delay every other autoscaler, and it would make an edit wait
 * for the pass in progress.
 */
export class SyncTimer {
  #timer: NodeJS.Timeout | undefined;
  /** When the next pass is due. */
  #dueMs = Infinity;
  #epoch = 0;

  /** `work` must not throw. It must change nothing once `superseded` returns true. */
  constructor(private readonly work: (dueMs: number, superseded: () => boolean) => Promise<void>) {}

  /** The next pass starts at `firstMs` at the latest, and does not wait for a pass in progress. */
  restart(firstMs: number, periodMs: number): void {
    const dueMs = Math.min(firstMs, this.#dueMs);
    this.stop();
    this.#wait(dueMs, periodMs);
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#dueMs = Infinity;
    this.#epoch++;
  }

  #wait(dueMs: number, periodMs: number): void {
    this.#dueMs = dueMs;
    this.#timer = setTimeout(() => void this.#run(dueMs, periodMs), Math.max(0, dueMs - performance.now()));
  }

  async #run(dueMs: number, periodMs: number): Promise<void> {
    const epoch = this.#epoch;
    const superseded = () => this.#epoch !== epoch;
    this.#dueMs = Infinity;
    await this.work(dueMs, superseded);
    // If several passes were missed, only the latest one is run.
    const periods = Math.max(1, Math.floor((performance.now() - dueMs) / periodMs));
    if (!superseded()) this.#wait(dueMs + periods * periodMs, periodMs);
  }
}
