import type { OomKill } from "../../api/analysis/container-recommendation.js";
import type { RecommendationRule } from "../../api/analysis/recommendation-rule.js";
import type { Evpa } from "../../api/autoscaling/evpa.js";
import { CRANE_OOM_RECORD_CONFIG_MAP } from "../../api/names.js";
import { CONFIG_MAPS, RECOMMENDATION_RULES } from "../../api/resources.js";
import { workloadKey, type Owner } from "../../decisions/workloads/ownership.js";
import type { StoredRecommendation } from "../../decisions/workloads/recommendation.js";
import type { WorkloadRecord } from "../../decisions/workloads/workload-record.js";
import type { Index, ObjectCache } from "../../kube/cache.js";
import { watchEvpas, watchRecommendations, wholeObject } from "../../kube/records.js";
import { evpasByTarget } from "../../kube/workloads.js";
import { optional, reads, related, type Watch } from "../../runtime/controller.js";
import { WorkQueue } from "../../runtime/queue.js";
import type { GroupedMap } from "../../units/collections.js";
import type { Context } from "../context.js";
import { Checkpoints } from "./checkpoints.js";
import { IdleWatches } from "./idle/watches.js";
import { Inventory } from "./inventory.js";
import { parseCraneRecords } from "./oom-kills.js";
import type { Plan, Selector } from "./plan.js";
import { viewPod } from "./views.js";

/** A round that has started and not ended. */
export interface Round {
  readonly number: number;
  /** The namespaces in which some target has not had its turn. */
  readonly pending: Set<string>;
}

/** Changes come in bursts, and a pass looks at the whole namespace. */
const SETTLE_MS = 250;
/** A larger namespace changes more often and takes longer to look at, so its cost would grow with the square. */
const SETTLE_MS_PER_OBJECT = 0.25;
/** Any pod of the cluster may bear on a node or a volume. */
const CLUSTER_SETTLE_MS = 2000;

/** What the recommender's controllers share. All of it is rebuilt from the cluster when a term starts. */
export class RecommenderState {
  /** By the rule's name, as `plans` and `rounds` are. */
  readonly ruleQueue = new WorkQueue();
  readonly namespaceQueue = new WorkQueue({ firstRetryMs: 1000 });
  readonly plans = new Map<string, Plan>();
  readonly rounds = new Map<string, Round>();
  readonly inventory: Inventory;
  readonly idle: IdleWatches;
  readonly checkpoints: Checkpoints;
  readonly rules: ObjectCache<RecommendationRule>;
  readonly recommendations: ObjectCache<StoredRecommendation>;
  readonly evpas: ObjectCache<Evpa>;
  /** By the namespace of their targets. */
  readonly recommendationsFor: (namespace: string) => Iterable<StoredRecommendation>;
  /** What every controller of the recommender must have read before it writes anything. */
  readonly essential: Watch;
  /** The changes after which a namespace is reconciled, apart from those that the inventory and `idle` report. */
  readonly namespaceWatches: readonly Watch[];
  readonly #evpasByTarget: Index<Evpa>;
  readonly #craneRecords: ObjectCache<GroupedMap<OomKill>>;

  constructor(context: Context) {
    const { cache, systemNamespace } = context;
    const revisit = (namespace: string) => this.revisit(namespace);
    this.inventory = new Inventory(context, revisit);
    this.idle = new IdleWatches(context, revisit);
    this.checkpoints = new Checkpoints(context);
    this.rules = cache.watch(RECOMMENDATION_RULES, wholeObject<RecommendationRule>);
    this.recommendations = watchRecommendations(cache, systemNamespace);
    this.recommendationsFor = this.recommendations.index(({ target }) => target.namespace);
    this.evpas = watchEvpas(cache);
    this.#evpasByTarget = this.evpas.index(evpasByTarget);
    const oomRecord = { namespace: systemNamespace, name: CRANE_OOM_RECORD_CONFIG_MAP };
    this.#craneRecords = cache.watch(CONFIG_MAPS, parseCraneRecords, oomRecord);

    const { pods, owners } = this.inventory;
    this.essential = reads(pods, ...owners.kinds, this.checkpoints.cache, this.rules, this.recommendations, this.evpas);
    const delayMs = (namespace: string) => this.#settleMs(namespace);
    this.namespaceWatches = [
      related(pods, (pod) => (pod.controller ? [pod.namespace] : []), {
        by: (pod) => [pod.controller, viewPod(pod)],
        delayMs,
      }),
      related(this.recommendations, ({ target }) => [target.namespace], { delayMs }),
      related(this.evpas, ({ metadata }) => [metadata.namespace], { delayMs }),
      optional(related(this.#craneRecords, (records) => records.groups(), { delayMs })),
    ];
  }

  revisit(namespace: string): void {
    this.namespaceQueue.addAfter(namespace, this.#settleMs(namespace));
  }

  #settleMs(namespace: string): number {
    const leastMs = namespace === "" ? CLUSTER_SETTLE_MS : SETTLE_MS;
    return Math.max(leastMs, SETTLE_MS_PER_OBJECT * this.inventory.sizeOf(namespace));
  }

  /** The objects of a selector's kind, if they are being watched. */
  targetsOf(selector: Selector): ObjectCache<WorkloadRecord> | undefined {
    return this.inventory.find(selector) ?? this.idle.find(selector);
  }

  evpasFor(namespace: string, workload: Owner): Evpa[] {
    return [...this.#evpasByTarget(workloadKey(namespace, workload))];
  }

  craneKillsIn(namespace: string): OomKill[] {
    return [...this.#craneRecords.values()].flatMap((records) => [...records.group(namespace).values()]);
  }
}
