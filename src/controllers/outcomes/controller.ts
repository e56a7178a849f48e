import { Counter, type Registry } from "prom-client";
import type { ObjectCache } from "../../kube/cache.js";
import { OwnerIndex, watchOwners } from "../../kube/owners.js";
import { watchPods } from "../../kube/records.js";
import { atStart, reads, type Controller, type ReconcileResult, type Watch } from "../../runtime/controller.js";
import { scrapedGauge } from "../../runtime/gauge.js";
import { WorkQueue } from "../../runtime/queue.js";
import { RESOURCES } from "../../units/resources.js";
import type { PrometheusClient } from "../../usage/prometheus/client.js";
import { readRecentUsage, type RecentUsage } from "../../usage/prometheus/recent.js";
import type { Context } from "../context.js";
import { countPodKills, SizedKills, workloadOwnersOf } from "./kills.js";
import {
  containerOutcomes,
  outcomePod,
  type ContainerOutcome,
  type OutcomePod,
  type WorkloadContainer,
} from "./pods.js";

interface OutcomeOptions {
  /** Without it, only pods and OOM kills are reported. */
  readonly prometheus: PrometheusClient | undefined;
  readonly intervalSeconds: number;
}

/** Usage that is older than this many intervals is ignored, as happens when a query hangs. */
const FRESH_INTERVALS = 3;
const NO_USAGE: ReadonlyMap<string, RecentUsage> = new Map();

/** Exports metrics on how containers fare with the requests that davit gave them. It writes nothing to the cluster. */
export class OutcomeController implements Controller {
  readonly name = "outcomes";
  readonly workers = 1;
  readonly queue: WorkQueue;
  readonly watches: readonly Watch[];
  readonly #pods: ObjectCache<OutcomePod>;
  readonly #kills: SizedKills;
  readonly #owners: OwnerIndex;
  #lastUsage = { usage: NO_USAGE, time: -Infinity };
  /** Shared by the metrics of one scrape. */
  #outcomes: ReadonlyMap<string, ContainerOutcome> | undefined;

  constructor(
    private readonly context: Context,
    private readonly options: OutcomeOptions,
  ) {
    const retryMs = 1000 * options.intervalSeconds;
    this.queue = new WorkQueue({ firstRetryMs: retryMs, maxRetryMs: retryMs });
    this.#kills = new SizedKills(Math.floor(context.clock()));
    this.#pods = watchPods(context.cache).view(outcomePod);
    this.#pods.onChange(countPodKills(context));
    this.#pods.onChange((change) => this.#kills.observe(change));
    this.#owners = watchOwners(context.cache);
    registerMetrics(context.registry, () => this.#currentOutcomes(), this.#kills);
    this.watches = [atStart("usage"), reads(this.#pods)];
  }

  async reconcile(_key: string, signal: AbortSignal): Promise<ReconcileResult> {
    const { prometheus, intervalSeconds } = this.options;
    // This also attributes new kills, which would otherwise pile up if nothing scrapes the metrics.
    this.#currentOutcomes();
    const sized = [...this.#pods.values()].filter((pod) => pod.sized.length > 0 && !pod.ended);
    if (prometheus !== undefined) {
      const namespaces = new Set(sized.map(({ namespace }) => namespace));
      const usage = await readRecentUsage(prometheus, namespaces, this.context.clock(), signal);
      this.#lastUsage = { usage, time: this.context.clock() };
    }
    return { requeueAfterSeconds: intervalSeconds };
  }

  #currentOutcomes(): ReadonlyMap<string, ContainerOutcome> {
    if (this.#outcomes !== undefined) return this.#outcomes;
    const owners = this.#owners;
    if ([...owners.kinds].some(({ synced }) => !synced)) return new Map();
    const isFresh = this.context.clock() - this.#lastUsage.time <= FRESH_INTERVALS * this.options.intervalSeconds;
    const workloadOf = ({ namespace, owner }: OutcomePod) => workloadOwnersOf(owners, namespace, owner)?.workload;
    this.#outcomes = containerOutcomes(this.#pods.values(), workloadOf, isFresh ? this.#lastUsage.usage : NO_USAGE);
    setImmediate(() => (this.#outcomes = undefined));
    this.#kills.attribute(owners, this.#outcomes);
    return this.#outcomes;
  }
}

type Labels = Record<string, string>;
type Sample = readonly [Labels, number | undefined];

const PER_CONTAINER = ["namespace", "owner_kind", "owner_name", "container"];

const labelsOf = ({ namespace, workload, container }: WorkloadContainer): Labels => ({
  namespace,
  owner_kind: workload.kind,
  owner_name: workload.name,
  container,
});

/** Every series is computed at scrape time, so none outlives its workload. */
function registerMetrics(
  registry: Registry,
  outcomes: () => ReadonlyMap<string, ContainerOutcome>,
  kills: SizedKills,
): void {
  const gauge = (
    name: string,
    help: string,
    labelNames: string[],
    samplesOf: (outcome: ContainerOutcome) => Sample[],
  ) =>
    scrapedGauge(registry, name, help, labelNames, (metric) => {
      for (const [labels, value] of [...outcomes().values()].flatMap(samplesOf)) {
        if (value !== undefined) metric.inc(labels, value);
      }
    });
  gauge("davit_sized_pods", "Pods in which the container has davit's requests.", PER_CONTAINER, (each) => [
    [labelsOf(each), each.pods],
  ]);
  const usageHelp = "Usage over request in the last 5 minutes, in the worst pod.";
  gauge("davit_sized_usage_ratio", usageHelp, [...PER_CONTAINER, "resource"], (each) =>
    RESOURCES.map((resource) => [{ ...labelsOf(each), resource }, each.usageRatio[resource]]),
  );
  const throttledHelp = "The share of CPU periods throttled in the last 5 minutes, in the worst pod.";
  gauge("davit_sized_throttled_ratio", throttledHelp, PER_CONTAINER, (each) => [[labelsOf(each), each.throttledRatio]]);
  const freedHelp = "Cores or bytes that sized pods request less than they would have.";
  gauge("davit_sized_freed", freedHelp, ["namespace", "resource"], ({ namespace, freed }) =>
    RESOURCES.map((resource) => [{ namespace, resource }, freed[resource]]),
  );
  const counter: Counter = new Counter({
    name: "davit_sized_oom_kills_total",
    help: "OOM kills of containers that had davit's requests.",
    labelNames: PER_CONTAINER,
    registers: [registry],
    collect() {
      counter.reset();
      // A series starts at zero, or `increase` would miss the first kill.
      for (const [key, name] of new Map<string, WorkloadContainer>([...outcomes(), ...kills.counts])) {
        counter.inc(labelsOf(name), kills.countOf(key));
      }
    },
  });
}
