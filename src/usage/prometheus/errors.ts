/** `transient` failures are retried; a `too-large` query may succeed in smaller pieces. */
export type FailureKind = "transient" | "too-large" | "permanent";

/** A query failed. The message names the cause and the remedy, and never holds a credential. */
export class PrometheusError extends Error {
  override readonly name = "PrometheusError";
  readonly kind: FailureKind;
  readonly retryAfterMs: number | undefined;

  constructor(kind: FailureKind, message: string, options: ErrorOptions & { retryAfterMs?: number } = {}) {
    super(message, options);
    this.kind = kind;
    this.retryAfterMs = options.retryAfterMs;
  }
}
