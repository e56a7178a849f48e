const MAX_ENTRIES = 8192;

/** Remembers what was built from a text. When full, it forgets the oldest entry. Failures are not remembered. */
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

/** Repeats an answer for as long as it says that it holds. Schedules count whole seconds. */
export function untilNextChange<T extends { readonly nextChange: number | undefined }>(
  answerAt: (unixSeconds: number) => T,
): (unixSeconds: number) => T {
  let since = Infinity;
  let answer: T | undefined;
  return (now) => {
    if (answer === undefined || now < since || now >= (answer.nextChange ?? Infinity)) {
      since = Math.floor(now);
      answer = answerAt(since);
    }
    return answer;
  };
}
