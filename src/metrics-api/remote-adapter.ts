import { z } from "zod";
import { hasStatus, Transport, type Connection } from "../kube/transport.js";
import type { Runtime } from "../runtime/runtime.js";
import { pause } from "../runtime/waiting.js";
import { messageOf } from "../units/errors.js";
import { MI } from "../units/quantity.js";
import { GROUPS, groupVersion, type MetricRequest, type MetricsGroup } from "./request.js";
import { SingleFlight } from "./single-flight.js";
import { StatusError } from "./status.js";

export interface RemoteAdapterOptions {
  readonly url: URL;
  /** Undefined means the cluster's CA. */
  readonly ca?: { readonly current: string };
  readonly insecureSkipVerify: boolean;
}

const ResourceList = z.object({ resources: z.array(z.looseObject({ name: z.string() })).nullish() });
type ListedMetric = { readonly name: string };

const TIMEOUT_MS = 5000;
const MAX_REPLY_BYTES = 16 * MI;
const DISCOVERY_PERIOD_MS = 10_000;

/** Another metrics server, which is called with davit's own credentials. */
export class RemoteAdapter {
  readonly #transport: Transport;
  readonly #runtime: Pick<Runtime, "log" | "signal">;
  readonly #name: string;
  // Merging identical requests also breaks the loop when the adapter forwards back to davit.
  readonly #calls = new SingleFlight<object>({ what: "forwarded requests", ttlMs: 0, maxCached: 0, maxInFlight: 256 });
  readonly #listed = new Map<string, readonly ListedMetric[]>();

  constructor(
    { url, ca, insecureSkipVerify }: RemoteAdapterOptions,
    cluster: Pick<Connection, "credentials">,
    runtime: Pick<Runtime, "log" | "signal">,
  ) {
    const credentials = async () => {
      const { headers, cert, key, ca: clusterCa } = await cluster.credentials();
      return { headers, cert, key, ca: ca?.current ?? clusterCa, rejectUnauthorized: !insecureSkipVerify };
    };
    this.#transport = new Transport({ server: url, credentials });
    this.#runtime = runtime;
    this.#name = `the remote adapter at ${url.host}`;
  }

  /** Polls the adapter's discovery in the background, so that davit's own discovery never waits for it. */
  startDiscovery(groups: readonly MetricsGroup[]): void {
    for (const group of groups)
      for (const version of GROUPS[group].versions) void this.#pollDiscovery(groupVersion(group, version));
  }

  /** The metrics in the adapter's last successful discovery. */
  listed(group: MetricsGroup, version: string): readonly ListedMetric[] {
    return this.#listed.get(groupVersion(group, version)) ?? [];
  }

  forward({ url }: MetricRequest): Promise<object> {
    return this.#calls.run(url, () => this.#forward(url));
  }

  async #forward(url: string): Promise<object> {
    try {
      return await this.#get(url);
    } catch (cause) {
      // Its 401 or 403 is about davit, not about the caller.
      const code = hasStatus(cause, 404) ? 404 : hasStatus(cause, 400) ? 400 : 503;
      throw new StatusError(code, `${this.#name}: ${messageOf(cause)}`, { cause });
    }
  }

  async #pollDiscovery(apiVersion: string): Promise<void> {
    const { log, signal } = this.#runtime;
    let failing = false;
    while (!signal.aborted) {
      try {
        this.#listed.set(apiVersion, ResourceList.parse(await this.#get(`/apis/${apiVersion}`)).resources ?? []);
        failing = false;
      } catch (err) {
        // Many adapters serve only one of the groups.
        if (hasStatus(err, 404)) this.#listed.delete(apiVersion);
        else if (!failing && !signal.aborted) log.warn({ err, apiVersion }, `cannot list the metrics of ${this.#name}`);
        failing = true;
      }
      await pause(DISCOVERY_PERIOD_MS, signal);
    }
  }

  #get(path: string): Promise<object> {
    return this.#transport.json({
      method: "GET",
      path,
      signal: this.#runtime.signal,
      timeoutMs: TIMEOUT_MS,
      attempts: 1,
      maxReplyBytes: MAX_REPLY_BYTES,
    });
  }
}
