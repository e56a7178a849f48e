import { parseTarget } from "../../decisions/qos/probe-query.js";
import { withinDeadline } from "../../runtime/waiting.js";
import { InputError, messageOf } from "../../units/errors.js";
import { MI } from "../../units/quantity.js";
import { PrometheusClient } from "../../usage/prometheus/client.js";
import type { Series } from "../../usage/prometheus/reply.js";

export interface ProbeServerOptions {
  /** The agent's own `--prometheus`. It serves probes without targets, and is the only one that gets credentials. */
  readonly prometheus?: PrometheusClient | undefined;
  /** `--probe-targets`: the servers that a namespaced policy may name. */
  readonly allowedTargets?: readonly string[];
}

interface ServerChoice {
  readonly clients: readonly PrometheusClient[];
  /** The targets that a namespaced policy names but may not use. */
  readonly refused: readonly string[];
}

/** Decides which Prometheus servers a probe may query. */
export class ProbeServers {
  readonly #own: PrometheusClient | undefined;
  readonly #allowed: ReadonlySet<string>;

  constructor({ prometheus, allowedTargets = [] }: ProbeServerOptions) {
    this.#own = prometheus;
    this.#allowed = new Set(allowedTargets.map(parseTarget));
  }

  choose(targets: readonly string[], isNamespaced: boolean): ServerChoice {
    const addresses = [...new Set(targets.map(parseTarget))];
    const refused = addresses.filter(
      (address) => isNamespaced && !this.#allowed.has(address) && address !== this.#own?.address,
    );
    const clients = addresses.filter((address) => !refused.includes(address)).map((address) => this.#clientOf(address));
    if (clients.length > 0) return { clients, refused };
    if (this.#own !== undefined) return { clients: [this.#own], refused };
    const remedy = refused.length > 0 ? `allow ${refused.join(", ")} with --probe-targets` : "set the probe's targets";
    throw new InputError(`there is no server to ask; give the agent --prometheus, or ${remedy}`);
  }

  #clientOf(url: string): PrometheusClient {
    if (url === this.#own?.address) return this.#own;
    return new PrometheusClient({ url, maxReplyBytes: MI, retryDelayMs: 20, concurrency: 1 });
  }
}

/** The targets are replicas, so the first response that arrives in time is used. */
export async function queryWithFailover(
  clients: readonly PrometheusClient[],
  { promql, nowMs, timeoutSeconds }: { promql: string; nowMs: number; timeoutSeconds: number },
  stopped: AbortSignal,
): Promise<Series[]> {
  const failures: string[] = [];
  for (const client of clients) {
    stopped.throwIfAborted();
    try {
      const series = await withinDeadline(1000 * timeoutSeconds, stopped, (limit) =>
        client.query(promql, nowMs / 1000, limit),
      );
      if (series !== undefined) return series;
      const remedy = "check its load, or raise timeoutSeconds";
      failures.push(`Prometheus at ${client.address}: no answer within ${timeoutSeconds}s; ${remedy}`);
    } catch (error) {
      failures.push(messageOf(error));
    }
  }
  throw new Error(failures.join(". "));
}
