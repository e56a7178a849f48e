import type { Lease } from "../api/kubernetes/objects.js";
import { LEASES } from "../api/resources.js";
import type { Logger } from "../runtime/log.js";
import { createStopper } from "../runtime/runtime.js";
import { pause } from "../runtime/waiting.js";
import type { KubeClient } from "./client.js";
import { hasStatus } from "./transport.js";

export interface ElectionTiming {
  /** How long other candidates wait after the last renewal that they saw. */
  readonly leaseSeconds: number;
  /** How long the leader keeps leading without a renewal. The difference to the lease is the safety margin. */
  readonly renewDeadlineMs: number;
  readonly retryMs: number;
}

export interface ElectionOptions {
  readonly namespace: string;
  readonly name: string;
  /** Unique to this process. */
  readonly identity: string;
  readonly timing?: ElectionTiming;
}

const DEFAULT_TIMING: ElectionTiming = { leaseSeconds: 15, renewDeadlineMs: 10_000, retryMs: 2000 };

/** Elects one leader through a Lease. Clocks need not agree: a candidate times how long it has seen no renewal. */
export class Election {
  readonly #client: KubeClient;
  readonly #options: ElectionOptions;
  readonly #timing: ElectionTiming;
  readonly #log: Logger;
  #observed = { resourceVersion: "", sinceMs: 0 };

  constructor(client: KubeClient, options: ElectionOptions, log: Logger) {
    this.#client = client;
    this.#options = options;
    this.#timing = options.timing ?? DEFAULT_TIMING;
    this.#log = log.child({ lease: options.name });
  }

  /**
   * Calls `lead` each time this process becomes the leader, with a signal that aborts when it no longer is.
   * When `signal` aborts, it waits for `lead` and then releases the lease. An error from `lead` ends it too.
   */
  async run(signal: AbortSignal, lead: (leadership: AbortSignal) => Promise<void>): Promise<void> {
    while (!signal.aborted) {
      const sentAtMs = performance.now();
      if ((await this.#tryAcquireOrRenew(signal)) === "Held") await this.#leadUntilLost(sentAtMs, signal, lead);
      else await pause(this.#timing.retryMs * (1 + Math.random() / 5), signal);
    }
  }

  async #leadUntilLost(acquiredMs: number, signal: AbortSignal, lead: (leadership: AbortSignal) => Promise<void>) {
    const leadership = createStopper(signal);
    this.#log.info({ identity: this.#options.identity }, "leading");
    const renewing = this.#renew(acquiredMs, leadership.signal).finally(() => leadership.abort());
    try {
      await lead(leadership.signal);
    } finally {
      const lost = leadership.signal.aborted && !signal.aborted;
      leadership.abort();
      await renewing;
      if (lost) this.#log.warn("lost the lease");
      else await this.#release();
    }
  }

  /** Ends when the lease is lost, or might be. */
  async #renew(acquiredMs: number, leadership: AbortSignal): Promise<void> {
    const { renewDeadlineMs, retryMs } = this.#timing;
    // Counted from before the request, because other candidates may see the renewal at any time after that.
    let deadlineMs = acquiredMs + renewDeadlineMs;
    while (true) {
      await pause(Math.max(0, Math.min(retryMs, deadlineMs - performance.now())), leadership);
      const sentAtMs = performance.now();
      if (leadership.aborted || sentAtMs >= deadlineMs) return;
      const attempt = createStopper(leadership);
      const timer = setTimeout(() => attempt.abort(), deadlineMs - sentAtMs);
      const result = await this.#tryAcquireOrRenew(attempt.signal);
      clearTimeout(timer);
      attempt.abort();
      if (result === "HeldByAnother") return;
      if (result === "Held") deadlineMs = sentAtMs + renewDeadlineMs;
    }
  }

  async #tryAcquireOrRenew(signal: AbortSignal): Promise<"Held" | "HeldByAnother" | "Unknown"> {
    const { namespace, name } = this.#options;
    const call = { signal, attempts: 1, timeoutMs: this.#timing.renewDeadlineMs / 3 };
    try {
      const lease = await this.#client.get<Lease>(LEASES, this.#options, call);
      if (lease === undefined)
        await this.#client.create(LEASES, this.#renewed({ metadata: { namespace, name } }), call);
      else if (this.#isHeldByAnother(lease)) return "HeldByAnother";
      else await this.#client.update(LEASES, this.#renewed(lease), call);
      return "Held";
    } catch (err) {
      if (!signal.aborted && !hasStatus(err, 409)) this.#log.warn({ err }, "cannot reach the lease");
      return "Unknown";
    }
  }

  #isHeldByAnother({ metadata: { resourceVersion = "" }, spec }: Lease): boolean {
    if (!spec?.holderIdentity || spec.holderIdentity === this.#options.identity) return false;
    if (resourceVersion !== this.#observed.resourceVersion) {
      this.#observed = { resourceVersion, sinceMs: performance.now() };
    }
    return performance.now() - this.#observed.sinceMs < 1000 * (spec.leaseDurationSeconds ?? this.#timing.leaseSeconds);
  }

  #renewed(lease: Lease): Lease {
    const { identity } = this.#options;
    // A MicroTime must have exactly six decimals.
    const now = new Date().toISOString().replace("Z", "000Z");
    const takeover = lease.spec?.holderIdentity !== identity && {
      acquireTime: now,
      leaseTransitions: (lease.spec?.leaseTransitions ?? -1) + 1,
    };
    const renewal = { holderIdentity: identity, leaseDurationSeconds: this.#timing.leaseSeconds, renewTime: now };
    return { ...lease, spec: { ...lease.spec, ...takeover, ...renewal } };
  }

  /** Lets the next leader start at once. If this fails, the lease simply expires. */
  async #release(): Promise<void> {
    const call = { signal: AbortSignal.timeout(this.#timing.retryMs), attempts: 1 };
    try {
      const lease = await this.#client.get<Lease>(LEASES, this.#options, call);
      if (lease?.spec?.holderIdentity !== this.#options.identity) return;
      await this.#client.update(LEASES, { ...lease, spec: { ...lease.spec, holderIdentity: "" } }, call);
    } catch (err) {
      this.#log.warn({ err }, "cannot release the lease");
    }
  }
}
