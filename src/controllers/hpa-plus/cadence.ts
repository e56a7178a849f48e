/** 2,000 autoscalers that start together then fill a period of 5 s evenly. */
const START_GAP_MS = 2.5;

/** Hands out moments that are no closer than the gap, and otherwise now. Cadences keep the phases that it gave. */
export class StartSpacer {
  #lastMs = -Infinity;

  next(): number {
    this.#lastMs = Math.max(performance.now(), this.#lastMs + START_GAP_MS);
    return this.#lastMs;
  }
}

/** Does work at fixed times, however long each turn takes. Times are those of `performance.now()`. */
export class Cadence {
  #timer: NodeJS.Timeout | undefined;
  /** Of the turn that is being waited for. */
  #dueMs = Infinity;
  #epoch = 0;

  /** `work` must not throw. It is to change nothing once `superseded` holds. */
  constructor(private readonly work: (dueMs: number, superseded: () => boolean) => Promise<void>) {}

  /** The next turn is at `firstMs` at the latest, and does not wait for a turn in progress. */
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
    this.#timer = setTimeout(() => void this.#turn(dueMs, periodMs), Math.max(0, dueMs - performance.now()));
  }

  async #turn(dueMs: number, periodMs: number): Promise<void> {
    const epoch = this.#epoch;
    const superseded = () => this.#epoch !== epoch;
    this.#dueMs = Infinity;
    await this.work(dueMs, superseded);
    // Of the turns that were missed, only the latest is made up for.
    const periods = Math.max(1, Math.floor((performance.now() - dueMs) / periodMs));
    if (!superseded()) this.#wait(dueMs + periods * periodMs, periodMs);
  }
}
