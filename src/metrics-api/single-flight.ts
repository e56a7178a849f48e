import { createHash } from "node:crypto";
import { StatusError } from "./status.js";

interface Limits {
  /** Names the calls in the error for too many at once. */
  readonly what: string;
  /** How long a result is cached. Failures are not cached. */
  readonly ttlMs: number;
  readonly maxCached: number;
  readonly maxInFlight: number;
}

/** Merges concurrent calls with the same input into one, and caches its result briefly. */
export class SingleFlight<T> {
  readonly #inFlight = new Map<string, Promise<T>>();
  /** Oldest first. */
  readonly #cache = new Map<string, { readonly answer: T; readonly atMs: number }>();

  constructor(private readonly limits: Limits) {}

  async run(input: string, call: () => Promise<T>): Promise<T> {
    // The digest bounds an entry's size, and keeps no token in memory.
    const key = createHash("sha256").update(input).digest("base64");
    this.#evictExpired();
    const cached = this.#cache.get(key);
    return cached ? cached.answer : (this.#inFlight.get(key) ?? this.#start(key, call));
  }

  #start(key: string, call: () => Promise<T>): Promise<T> {
    const { what, maxInFlight } = this.limits;
    if (this.#inFlight.size >= maxInFlight)
      throw new StatusError(429, `${maxInFlight} ${what} are under way; try again`);
    const pending = call()
      .then((answer) => {
        this.#cache.set(key, { answer, atMs: performance.now() });
        this.#evictExpired();
        return answer;
      })
      .finally(() => this.#inFlight.delete(key));
    this.#inFlight.set(key, pending);
    return pending;
  }

  #evictExpired(): void {
    const nowMs = performance.now();
    for (const [key, { atMs }] of this.#cache) {
      if (nowMs - atMs < this.limits.ttlMs && this.#cache.size <= this.limits.maxCached) return;
      this.#cache.delete(key);
    }
  }
}
