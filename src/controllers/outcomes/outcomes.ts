import type { ObjectCache } from "../../kube/cache.js";
import { OwnerIndex, watchOwners } from "../../kube/owners.js";
import { watchPods } from "../../kube/records.js";
import { atStart, reads, type Controller, type ReconcileResult, type Watch } from "../../runtime/controller.js";
import { WorkQueue } from "../../runtime/queue.js";
import type { PrometheusClient } from "../../usage/prometheus/client.js";
import { readRecentUsage, type RecentUsage } from "../../usage/prometheus/recent.js";
import type { Context } from "../context.js";
import { countPodKills, placeOf, SizedKills } from "./kills.js";
import { registerOutcomes } from "./metrics.js";
import { watchPod, type WatchedPod } from "./pods.js";
import { standingsOf, type Standing } from "./standing.js";

export interface OutcomeOptions {
  /** Without it, only pods and OOM kills are reported. */
  readonly prometheus: PrometheusClient | undefined;
  readonly intervalSeconds: number;
}

/** A reading that is older than this many intervals, as when a query hangs, is no reading. */
const FRESH_INTERVALS = 3;
const NO_USAGE: ReadonlyMap<string, RecentUsage> = new Map();

/** Reports how applied advice holds up. It writes nothing. */
export class OutcomeController implements Controller {
  readonly name = "outcomes";
  readonly workers = 1;
  readonly queue: WorkQueue;
  readonly watches: readonly Watch[];
  readonly #pods: ObjectCache<WatchedPod>;
  readonly #kills: SizedKills;
  readonly #owners: OwnerIndex;
  #reading = { usage: NO_USAGE, time: -Infinity };
  /** Shared by the metrics of one scrape. */
  #standings: ReadonlyMap<string, Standing> | undefined;

  constructor(
    private readonly context: Context,
    private readonly options: OutcomeOptions,
  ) {
    const retryMs = 1000 * options.intervalSeconds;
    this.queue = new WorkQueue({ firstRetryMs: retryMs, maxRetryMs: retryMs });
    this.#kills = new SizedKills(Math.floor(context.clock()));
    this.#pods = watchPods(context.cache).view(watchPod);
    this.#pods.onChange(countPodKills(context));
    this.#pods.onChange((change) => this.#kills.hear(change));
    this.#owners = watchOwners(context.cache);
    registerOutcomes(context.registry, () => this.#standingsNow(), this.#kills);
    this.watches = [atStart("usage"), reads(this.#pods)];
  }

  async reconcile(_key: string, signal: AbortSignal): Promise<ReconcileResult> {
    const { prometheus, intervalSeconds } = this.options;
    // This also settles the kills where nothing scrapes.
    this.#standingsNow();
    const sized = [...this.#pods.values()].filter((pod) => pod.sized.length > 0 && !pod.ended);
    if (prometheus !== undefined) {
      const namespaces = new Set(sized.map(({ namespace }) => namespace));
      const usage = await readRecentUsage(prometheus, namespaces, this.context.clock(), signal);
      this.#reading = { usage, time: this.context.clock() };
    }
    return { requeueAfterSeconds: intervalSeconds };
  }

  #standingsNow(): ReadonlyMap<string, Standing> {
    if (this.#standings !== undefined) return this.#standings;
    const owners = this.#owners;
    if ([...owners.kinds].some(({ synced }) => !synced)) return new Map();
    const isFresh = this.context.clock() - this.#reading.time <= FRESH_INTERVALS * this.options.intervalSeconds;
    const workloadOf = ({ namespace, owner }: WatchedPod) => placeOf(owners, namespace, owner)?.workload;
    this.#standings = standingsOf(this.#pods.values(), workloadOf, isFresh ? this.#reading.usage : NO_USAGE);
    setImmediate(() => (this.#standings = undefined));
    this.#kills.settle(owners, this.#standings);
    return this.#standings;
  }
}
