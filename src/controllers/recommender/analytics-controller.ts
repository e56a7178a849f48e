import { isDeepStrictEqual } from "node:util";
import { AnalyticsSchema, type Analytics } from "../../api/analysis/analytics.js";
import { ANALYTICS_UID, CONVERTED_FROM } from "../../api/analysis/annotations.js";
import type { RecommendationConfiguration } from "../../api/analysis/recommendation-configuration.js";
import type { RecommendationRule } from "../../api/analysis/recommendation-rule.js";
import { MAX_NAME_LENGTH, shortName } from "../../api/kubernetes/short-name.js";
import type { Reason } from "../../api/reason.js";
import { ANALYTICS, RECOMMENDATION_RULES } from "../../api/resources.js";
import { isClusterScoped } from "../../decisions/recommend/recommenders.js";
import { checkAnalytics } from "../../decisions/validate/analysis.js";
import { Findings } from "../../decisions/validate/findings.js";
import { checkShape } from "../../decisions/validate/shape.js";
import { ObjectCache } from "../../kube/cache.js";
import { wholeObject } from "../../kube/records.js";
import {
  optional,
  related,
  reloaded,
  type Controller,
  type ReconcileResult,
  type Watch,
} from "../../runtime/controller.js";
import { WorkQueue } from "../../runtime/queue.js";
import type { Reloading } from "../../runtime/reloading.js";
import type { Readiness } from "../../runtime/status.js";
import { HOUR, MINUTE } from "../../units/duration.js";
import type { Context } from "../context.js";
import { planRule } from "./plan.js";
import type { RecommenderState } from "./state.js";

const CACHE_WAIT_SECONDS = 1;

/** Keeps one RecommendationRule for each Analytics. The key is the Analytics' UID, which its rule is annotated with. */
export class AnalyticsController implements Controller {
  readonly name = "analytics";
  // A single worker, so that two Analytics of one name in different namespaces cannot claim the same rule name at once.
  readonly workers = 1;
  readonly queue = new WorkQueue();
  readonly watches: readonly Watch[];
  readonly #rules: ObjectCache<RecommendationRule>;
  readonly #analytics: ObjectCache<Analytics>;
  readonly #withUid: (uid: string) => Iterable<Analytics>;
  readonly #rulesOf: (uid: string) => Iterable<RecommendationRule>;

  constructor(
    private readonly context: Context,
    { rules, sharedCaches }: RecommenderState,
    private readonly configuration: Reloading<RecommendationConfiguration> | undefined,
  ) {
    this.#rules = rules;
    this.#analytics = context.cache.watch(ANALYTICS, wholeObject<Analytics>);
    this.#withUid = this.#analytics.index(({ metadata }) => metadata.uid);
    this.#rulesOf = rules.index(({ metadata }) => ANALYTICS_UID.read(metadata));
    this.watches = [
      optional(related(this.#analytics, ({ metadata }) => [metadata.uid])),
      related(rules, ({ metadata }) => [ANALYTICS_UID.read(metadata)]),
      reloaded(configuration, () => Array.from(this.#analytics.values(), ({ metadata }) => metadata.uid ?? "")),
      sharedCaches,
    ];
  }

  async reconcile(uid: string, signal: AbortSignal): Promise<ReconcileResult> {
    if (!this.#analytics.live) return { requeueAfterSeconds: CACHE_WAIT_SECONDS };
    const [analytics] = this.#withUid(uid);
    const [existing] = this.#rulesOf(uid);
    if (analytics === undefined || analytics.metadata.deletionTimestamp) {
      // Only rules that davit converted are deleted. One that Crane left behind may be one that its owner relies on.
      if (existing !== undefined && CONVERTED_FROM.read(existing.metadata) !== undefined) {
        await this.context.client.delete(RECOMMENDATION_RULES, existing.metadata, { signal });
      }
      return {};
    }
    const conversion = convertAnalytics(analytics, this.context.systemNamespace);
    if ("error" in conversion) {
      await this.#report(analytics, existing, { ready: false, ...conversion.error }, signal);
    } else {
      const rule = await this.#writeRule(analytics, conversion.spec, existing, signal);
      await this.#report(analytics, rule, this.#readiness(analytics, rule), signal);
    }
    return {};
  }

  async #writeRule(
    { metadata: { namespace, name = "", uid = "" } }: Analytics,
    spec: RecommendationRule["spec"],
    existing: RecommendationRule | undefined,
    signal: AbortSignal,
  ): Promise<RecommendationRule> {
    const annotations = {
      ...existing?.metadata.annotations,
      ...ANALYTICS_UID.entry(uid),
      ...CONVERTED_FROM.entry(`${namespace}/${name}`),
    };
    // Rules are cluster-scoped, so an existing rule of this name belongs to someone else and is never taken over.
    const freeName = this.#rules.get("", name) ? shortName(`${name}-${uid.slice(0, 8)}`, MAX_NAME_LENGTH) : name;
    const wanted = { ...existing, metadata: { name: freeName, ...existing?.metadata, annotations }, spec };
    if (existing !== undefined && isDeepStrictEqual(existing, wanted)) return existing;
    const verb = existing === undefined ? "create" : "update";
    return this.context.client[verb](RECOMMENDATION_RULES, wanted, { signal });
  }

  /** A tenant cannot read the rule's events, so the Ready condition says what keeps the rule from running. */
  #readiness({ spec }: Analytics, rule: RecommendationRule): Readiness {
    const [problem] = planRule(rule, this.configuration?.current).problems;
    if (problem !== undefined) return { ready: false, ...problem };
    const dropped = Object.keys(spec.config ?? {}).length > 0 ? ", without spec.config" : "";
    const message = `converted into RecommendationRule ${rule.metadata.name}${dropped}`;
    return { ready: true, code: "AnalyticsReady", message };
  }

  #report(analytics: Analytics, rule: RecommendationRule | undefined, readiness: Readiness, signal: AbortSignal) {
    const lastUpdateTime = rule?.status?.lastUpdateTime ?? analytics.status?.lastUpdateTime;
    const status = { ...analytics.status, lastUpdateTime };
    return this.context.status.write(ANALYTICS, analytics, { status, readiness }, signal);
  }
}

type AnalyticsConversion = { readonly spec: RecommendationRule["spec"] } | { readonly error: Reason };

/** Formats whole seconds as Go does, so that a rule that Crane converted does not need to be rewritten. */
function goDuration(seconds: number): string {
  const hours = seconds >= HOUR ? `${Math.floor(seconds / HOUR)}h` : "";
  const minutes = seconds >= MINUTE ? `${Math.floor((seconds % HOUR) / MINUTE)}m` : "";
  return `${hours}${minutes}${seconds % MINUTE}s`;
}

/**
 * Converts an Analytics, Crane's older API, into the spec of a rule. Only an Analytics in the system namespace can
 * select objects outside its own namespace. `config` is dropped, as Crane drops it.
 */
export function convertAnalytics({ metadata, spec }: Analytics, systemNamespace: string): AnalyticsConversion {
  const findings = new Findings();
  if (checkShape(AnalyticsSchema, { spec }, findings) !== undefined) checkAnalytics({ metadata, spec }, findings);
  if (findings.errors.length > 0) return { error: { code: "InvalidSpec", message: findings.errors.join("; ") } };
  const { namespace = "" } = metadata;
  const { type, resourceSelectors, completionStrategy: { completionStrategyType, periodSeconds = 0 } = {} } = spec;
  const clusterScoped = resourceSelectors.find(isClusterScoped);
  if (clusterScoped !== undefined && namespace !== systemNamespace) {
    const message = `spec.resourceSelectors: a ${clusterScoped.kind} lies outside namespace ${namespace}; use a RecommendationRule`;
    return { error: { code: "OutsideNamespace", message } };
  }
  return {
    spec: {
      resourceSelectors,
      namespaceSelector: namespace === systemNamespace ? { any: true } : { matchNames: [namespace] },
      ...(completionStrategyType === "Periodical" && { runInterval: goDuration(periodSeconds) }),
      recommenders: [{ name: type }],
    },
  };
}
