import type { LoadPolicy } from "../decisions/placement/policy.js";
import type { Prices } from "../decisions/recommend/prices.js";
import { ownerKey } from "../decisions/workloads/ownership.js";
import { untilSynced } from "../kube/cache.js";
import type { ObjectSource } from "../kube/object-source.js";
import type { Reloading } from "../runtime/reloading.js";
import { messageOf } from "../units/errors.js";
import type { Clock } from "../units/time.js";
import type { TimeZone } from "../units/zone.js";
import { Autoscalers } from "./autoscalers/autoscalers.js";
import { autoscalerHistory } from "./autoscalers/history.js";
import { NotFound, Unavailable } from "./errors.js";
import { Nodes } from "./nodes.js";
import { DEFAULT_RANGE, stepsOf } from "./ranges.js";
import { PresentUsage } from "./usage/present.js";
import type { HistorySource, PodUsage, ReadPodUsage } from "./usage/source.js";
import { detailOf, workloadHistory } from "./workloads/detail.js";
import { Inventory, type Holding } from "./workloads/inventory.js";
import { rowOf } from "./workloads/rows.js";
import { Survey } from "./workloads/survey.js";
import type * as wire from "./wire.js";

export interface Sources {
  readonly objects: ObjectSource;
  readonly podUsage: ReadPodUsage;
  /** Undefined without Prometheus. */
  readonly history: HistorySource | undefined;
  readonly policy: Reloading<LoadPolicy>;
  readonly zone: TimeZone;
  readonly systemNamespace: string;
  readonly prices: Prices;
  readonly clock: Clock;
}

/** What an address says. `named` is empty on the pages that list. */
export interface Question {
  readonly named: wire.Named;
  readonly query: URLSearchParams;
  readonly signal: AbortSignal;
}

/** Answers the pages from caches that run until `signal` aborts. */
export class Dashboard {
  readonly #sources: Sources;
  readonly #inventory: Inventory;
  readonly #survey: Survey;
  readonly #usage: PresentUsage;
  readonly #nodes: Nodes;
  readonly #autoscalers: Autoscalers;

  constructor(sources: Sources, signal: AbortSignal) {
    const { objects, podUsage, systemNamespace, prices, zone, clock } = (this.#sources = sources);
    this.#inventory = new Inventory(objects, systemNamespace, clock);
    this.#survey = new Survey(this.#inventory, prices);
    this.#usage = new PresentUsage(() => podUsage([...this.#inventory.pods.namespaces()], signal), clock, signal);
    this.#nodes = new Nodes(objects, zone, clock);
    this.#autoscalers = new Autoscalers(objects, this.#inventory);
  }

  /** Has `answer` called once the cluster has been read, and adds what every page needs. */
  async reply<T>(answer: () => wire.Answer<T> | Promise<wire.Answer<T>>): Promise<wire.Reply<T>> {
    const stale = await staleNotices(this.#sources.objects);
    const { notices, ...rest } = await answer();
    return { ...rest, notices: [...stale, ...notices], prices: this.#sources.prices, time: this.#sources.clock() };
  }

  overview(): Promise<wire.Answer<wire.Overview>> {
    return this.#withUsage((usage) => this.#survey.overview(usage));
  }

  workloads({ query }: Question): Promise<wire.Answer<wire.TablePage<wire.WorkloadRow>>> {
    return this.#withUsage((usage) => this.#survey.table(usage).page(query));
  }

  workload({ named }: Question): Promise<wire.Answer<wire.WorkloadDetail>> {
    return this.#withUsage((usage) => {
      const holding = this.#holding(named);
      return detailOf(holding, rowOf(holding, usage, this.#sources.prices), this.#autoscalers.utilisationsOf(named));
    });
  }

  workloadHistory({ named, query, signal }: Question): Promise<wire.Answer<wire.WorkloadHistory>> {
    const { history, clock } = this.#sources;
    const steps = stepsOf(query.get("range") || DEFAULT_RANGE.workload, clock());
    return workloadHistory(history, this.#holding(named), steps, signal);
  }

  nodes({ query }: Question): wire.Answer<wire.TablePage<wire.NodeRow>> {
    return this.#nodes.page(query, this.#sources.policy.current, this.#sources.clock());
  }

  autoscalers({ query }: Question): wire.Answer<wire.TablePage<wire.AutoscalerRow>> {
    return { data: this.#autoscalers.page(query), notices: [] };
  }

  autoscaler({ named }: Question): wire.Answer<wire.AutoscalerDetail> {
    return this.#autoscalers.detail(named, this.#sources.clock());
  }

  autoscalerHistory({ named, query, signal }: Question): Promise<wire.Answer<wire.AutoscalerHistory>> {
    const { history, clock } = this.#sources;
    const steps = stepsOf(query.get("range") || DEFAULT_RANGE.autoscaler, clock());
    const found = this.#autoscalers.find(named);
    return autoscalerHistory(history, { ...found, steps }, signal);
  }

  #holding(named: wire.Named): Holding {
    const holding = this.#inventory.inNamespace(named.namespace).get(ownerKey(named));
    if (holding === undefined) throw new NotFound(`There is no ${named.kind} ${named.namespace}/${named.name}.`);
    return holding;
  }

  async #withUsage<T>(compute: (usage: PodUsage) => T): Promise<wire.Answer<T>> {
    const usage = await this.#usage.get();
    return { ...usage, data: compute(usage.data) };
  }
}

const SYNC_WAIT_MS = 2000;

/** Says what may be out of date. Throws while a kind is unread, because a part must not pass for the whole. */
async function staleNotices(source: ObjectSource): Promise<string[]> {
  if (source.unsynced().length > 0) await untilSynced(source.caches, AbortSignal.timeout(SYNC_WAIT_MS));
  const failed = source.caches.find(({ synced, problem }) => !synced && problem !== undefined);
  if (failed) throw new Unavailable(`Cannot read ${failed.resource.plural}: ${messageOf(failed.problem)}`, false);
  const [unread, stale] = [source.unsynced(), source.stale()];
  if (unread.length > 0) throw new Unavailable(`Reading ${unread.join(", ")} from the cluster.`, true);
  return stale.length === 0 ? [] : [`The API server is not answering, so ${stale.join(", ")} may be out of date.`];
}
