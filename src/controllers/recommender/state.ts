import type { OomKill } from "../../api/analysis/container-recommendation.js";
import type { Evpa } from "../../api/autoscaling/evpa.js";
import { CRANE_OOM_RECORD_CONFIG_MAP } from "../../api/names.js";
import { workloadKey, type Owner } from "../../decisions/workloads/ownership.js";
import type { RecommendationRule } from "../../api/analysis/recommendation-rule.js";
import type { Recommendation } from "../../api/analysis/recommendation.js";
import { CONFIG_MAPS, EVPAS, RECOMMENDATION_RULES, RECOMMENDATIONS } from "../../api/resources.js";
import { indexBy, type GroupedMap, type ObjectCache } from "../../kube/cache.js";
import type { Informer } from "../../kube/informer.js";
import { WorkQueue } from "../../kube/queue.js";
import { wholeObject } from "../../kube/whole-object.js";
import type { Context } from "../context.js";
import { Checkpoints } from "./checkpoints.js";
import { IdleWatches } from "./idle/watches.js";
import { Inventory } from "./inventory.js";
import { parseCraneRecords } from "./oom-kills.js";
import type { Plan, Selector } from "./plan.js";
import { viewRecommendation, type StoredRecommendation } from "./stored.js";
import type { WorkloadView } from "./views.js";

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
  readonly rules: Informer<RecommendationRule, RecommendationRule>;
  readonly recommendations: Informer<Recommendation, StoredRecommendation>;
  readonly evpas: Informer<Evpa, Evpa>;
  /** By the namespace of their targets. */
  readonly recommendationsFor: (namespace: string) => Iterable<StoredRecommendation>;
  readonly #evpasByTarget: (key: string) => Iterable<Evpa>;
  readonly #craneRecords: ObjectCache<GroupedMap<OomKill>>;

  constructor(context: Context) {
    const { cluster, systemNamespace } = context;
    const revisit = (namespace: string) => this.revisit(namespace);
    this.inventory = new Inventory(context, revisit);
    this.idle = new IdleWatches(context, revisit);
    this.checkpoints = new Checkpoints(context);
    this.rules = cluster.watch(RECOMMENDATION_RULES, wholeObject<RecommendationRule>);
    this.rules.onChange(({ name }) => this.ruleQueue.add(name));
    this.recommendations = cluster.watch(RECOMMENDATIONS, (object: Recommendation) =>
      viewRecommendation(object, systemNamespace),
    );
    this.recommendationsFor = indexBy(this.recommendations, ({ target }) => target.namespace);
    this.recommendations.onChange(({ before, after }) => {
      for (const stored of [before, after]) if (stored !== undefined) revisit(stored.target.namespace);
    });
    this.evpas = cluster.watch(EVPAS, wholeObject<Evpa>);
    this.#evpasByTarget = indexBy(this.evpas, ({ spec }, namespace) => workloadKey(namespace, spec.targetRef));
    this.evpas.onChange(({ namespace }) => revisit(namespace));
    const oomRecord = { namespace: systemNamespace, name: CRANE_OOM_RECORD_CONFIG_MAP };
    this.#craneRecords = cluster.watch(CONFIG_MAPS, parseCraneRecords, oomRecord);
    this.#craneRecords.onChange(({ after }) => [...(after?.groups() ?? [])].forEach(revisit));
  }

  /** The caches that must have been read before anything is written. */
  get essential(): readonly ObjectCache<unknown>[] {
    return [...this.inventory.essential, this.checkpoints.cache, this.rules, this.recommendations, this.evpas];
  }

  revisit(namespace: string): void {
    const leastMs = namespace === "" ? CLUSTER_SETTLE_MS : SETTLE_MS;
    this.namespaceQueue.addAfter(namespace, Math.max(leastMs, SETTLE_MS_PER_OBJECT * this.inventory.sizeOf(namespace)));
  }

  /** The objects of a selector's kind, if they are being watched. */
  targetsOf(selector: Selector): ObjectCache<WorkloadView> | undefined {
    return this.inventory.find(selector) ?? this.idle.find(selector);
  }

  evpasFor(namespace: string, workload: Owner): Evpa[] {
    return [...this.#evpasByTarget(workloadKey(namespace, workload))];
  }

  craneKillsIn(namespace: string): OomKill[] {
    return [...this.#craneRecords.values()].flatMap((records) => [...records.group(namespace).values()]);
  }
}
