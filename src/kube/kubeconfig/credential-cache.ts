/** What identifies the client, and the authority that it trusts. Certificates and keys are PEM. */
export interface Secrets {
  readonly token?: string;
  readonly cert?: string;
  readonly key?: string;
  readonly ca?: string;
}

export interface Expiring<T> {
  readonly value: T;
  /** In Unix milliseconds. */
  readonly expiresAtMs: number;
}

/** Keeps a credential until it expires or the server rejects it. Concurrent callers share one load. */
export class CredentialCache<T> {
  #current: (Expiring<T> & { readonly loadedAtMs: number }) | undefined;
  #loading: Promise<T> | undefined;

  constructor(private readonly load: (previous?: T) => Promise<Expiring<T>>) {}

  async get(): Promise<T> {
    if (this.#current !== undefined && Date.now() < this.#current.expiresAtMs) return this.#current.value;
    return (this.#loading ??= this.#reload().finally(() => (this.#loading = undefined)));
  }

  /** A credential that is newer than the rejected request stays, so that many 401s cause one load. */
  invalidate(sentAtMs: number): void {
    if (this.#current && this.#current.loadedAtMs <= sentAtMs) this.#current = { ...this.#current, expiresAtMs: 0 };
  }

  async #reload(): Promise<T> {
    this.#current = { ...(await this.load(this.#current?.value)), loadedAtMs: performance.now() };
    return this.#current.value;
  }
}
