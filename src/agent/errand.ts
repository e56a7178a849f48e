import type { Runtime } from "../runtime/runtime.js";
import { backoffMs } from "../runtime/waiting.js";
import { messageOf } from "../units/errors.js";

const FIRST_RETRY_MS = 500;
const MAX_RETRY_MS = 30_000;

/** A call that a tick may ask for at any time and never waits for. One runs at a time; a lasting failure is logged once. */
export class Errand {
  /** Why the last call failed. */
  problem: string | undefined;
  #running: Promise<void> | undefined;
  #notBeforeMs = 0;
  #failures = 0;

  constructor(
    private readonly failure: string,
    /** The pause after a success. */
    private readonly restMs: number,
    private readonly runtime: Pick<Runtime, "log" | "signal">,
  ) {}

  /** False while a call runs, and in the pause after it. */
  get mayStart(): boolean {
    return this.#running === undefined && performance.now() >= this.#notBeforeMs;
  }

  start(work: (signal: AbortSignal) => Promise<unknown>): void {
    if (!this.mayStart) return;
    this.#running = this.#run(work).finally(() => (this.#running = undefined));
  }

  async finished(): Promise<void> {
    await this.#running;
  }

  async #run(work: (signal: AbortSignal) => Promise<unknown>): Promise<void> {
    const { log, signal } = this.runtime;
    try {
      await work(signal);
      [this.#failures, this.problem] = [0, undefined];
      this.#notBeforeMs = performance.now() + this.restMs;
    } catch (err) {
      if (!signal.aborted && messageOf(err) !== this.problem) log.warn({ err }, this.failure);
      this.problem = messageOf(err);
      this.#notBeforeMs = performance.now() + backoffMs(++this.#failures, FIRST_RETRY_MS, MAX_RETRY_MS);
    }
  }
}
