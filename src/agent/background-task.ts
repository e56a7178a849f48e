import type { Runtime } from "../runtime/runtime.js";
import { backoffMs } from "../runtime/waiting.js";
import { messageOf } from "../units/errors.js";

const FIRST_RETRY_MS = 500;
const MAX_RETRY_MS = 30_000;

/**
 * An API call that a tick starts without waiting for it. One call runs at a time, failures back off, and a repeated
 * failure is logged once.
 */
export class BackgroundTask {
  /** Why the last call failed. */
  problem: string | undefined;
  #running: Promise<void> | undefined;
  #notBeforeMs = 0;
  #failures = 0;

  constructor(
    private readonly failureMessage: string,
    private readonly pauseAfterSuccessMs: number,
    private readonly runtime: Pick<Runtime, "log" | "signal">,
  ) {}

  /** False while a call runs, and in the pause after it. */
  get canStart(): boolean {
    return this.#running === undefined && performance.now() >= this.#notBeforeMs;
  }

  start(work: (signal: AbortSignal) => Promise<unknown>): void {
    if (!this.canStart) return;
    this.#running = this.#run(work).finally(() => (this.#running = undefined));
  }

  async finished(): Promise<void> {
    await this.#running;
  }

  async #run(work: (signal: AbortSignal) => Promise<unknown>): Promise<void> {
    const { log, signal } = this.runtime;
    try {
      await work(signal);
      this.#failures = 0;
      this.problem = undefined;
      this.#notBeforeMs = performance.now() + this.pauseAfterSuccessMs;
    } catch (err) {
      if (!signal.aborted && messageOf(err) !== this.problem) log.warn({ err }, this.failureMessage);
      this.problem = messageOf(err);
      this.#notBeforeMs = performance.now() + backoffMs(++this.#failures, FIRST_RETRY_MS, MAX_RETRY_MS);
    }
  }
}
