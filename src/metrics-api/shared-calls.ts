import { createHash } from "node:crypto";
import { StatusError } from "./status.js";

interface Limits {
  /** Names the calls in a refusal. */
  readonly what: string;
  /** How long an answer is reused. A failure never is. */
  readonly keepMs: number;
  readonly maxKept: number;
  readonly maxInFlight: number;
}

/** Makes one call for all who ask the same at once, and remembers its answer briefly. */
export class SharedCalls<T> {
  readonly #inFlight = new Map<string, Promise<T>>();
  /** Oldest first. */
  readonly #kept = new Map<string, { readonly answer: T; readonly atMs: number }>();

  constructor(private readonly limits: Limits) {}

  async ask(question: string, call: () => Promise<T>): Promise<T> {
    // The digest bounds an entry's size, and keeps no token in memory.
    const key = createHash("sha256").update(question).digest("base64");
    this.#forget();
    const kept = this.#kept.get(key);
    return kept ? kept.answer : (this.#inFlight.get(key) ?? this.#start(key, call));
  }

  #start(key: string, call: () => Promise<T>): Promise<T> {
    const { what, maxInFlight } = this.limits;
    if (this.#inFlight.size >= maxInFlight)
      throw new StatusError(429, `${maxInFlight} ${what} are under way; try again`);
    const pending = call()
      .then((answer) => {
        this.#kept.set(key, { answer, atMs: performance.now() });
        this.#forget();
        return answer;
      })
      .finally(() => this.#inFlight.delete(key));
    this.#inFlight.set(key, pending);
    return pending;
  }

  #forget(): void {
    const nowMs = performance.now();
    for (const [key, { atMs }] of this.#kept) {
      if (nowMs - atMs < this.limits.keepMs && this.#kept.size <= this.limits.maxKept) return;
      this.#kept.delete(key);
    }
  }
}
