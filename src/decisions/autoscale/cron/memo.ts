const MAX_ENTRIES = 8192;

/** A bounded cache of values built from text. When full, it drops the oldest entry. Failures are not cached. */
export class Memo<T extends object> {
  readonly #entries = new Map<string, T>();

  get(key: string, build: () => T): T {
    let value = this.#entries.get(key);
    if (value === undefined) {
      value = build();
      if (this.#entries.size >= MAX_ENTRIES) this.#entries.delete(this.#entries.keys().next().value ?? "");
      this.#entries.set(key, value);
    }
    return value;
  }
}

/** Caches a result until its `nextChange`. Times are rounded down, because schedules count whole seconds. */
export function cacheUntilNextChange<T extends { readonly nextChange: number | undefined }>(
  compute: (unixSeconds: number) => T,
): (unixSeconds: number) => T {
  let since = Infinity;
  let cached: T | undefined;
  return (now) => {
    if (cached === undefined || now < since || now >= (cached.nextChange ?? Infinity)) {
      since = Math.floor(now);
      cached = compute(since);
    }
    return cached;
  };
}
