import { isDeepStrictEqual } from "node:util";
import type { Analytics } from "../../api/analysis/analytics.js";
import type { RecommendationConfiguration } from "../../api/analysis/recommendation-configuration.js";
import type { RecommendationRule } from "../../api/analysis/recommendation-rule.js";
import { MAX_NAME_LENGTH, shortName } from "../../api/kubernetes/short-name.js";
import { RULE_ANNOTATIONS } from "../../api/names.js";
import { ANALYTICS, RECOMMENDATION_RULES } from "../../api/resources.js";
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
import type { Context } from "../context.js";
import { convert } from "./conversion.js";
import { analyticsUidOf, planRule } from "./plan.js";
import type { RecommenderState } from "./state.js";

const BLIND_RETRY_SECONDS = 1;

/** Keeps one RecommendationRule for each Analytics. The key is the Analytics' UID, which its rule is annotated with. */
export class AnalyticsController implements Controller {
  readonly name = "analytics";
  // One, so that namesakes in two namespaces do not reach for the same rule name at once.
  readonly workers = 1;
  readonly queue = new WorkQueue();
  readonly watches: readonly Watch[];
  readonly #rules: ObjectCache<RecommendationRule>;
  readonly #analytics: ObjectCache<Analytics>;
  readonly #withUid: (uid: string) => Iterable<Analytics>;
  readonly #rulesOf: (uid: string) => Iterable<RecommendationRule>;

  constructor(
    private readonly context: Context,
    { rules, essential }: RecommenderState,
    private readonly configuration: Reloading<RecommendationConfiguration> | undefined,
  ) {
    this.#rules = rules;
    this.#analytics = context.cache.watch(ANALYTICS, wholeObject<Analytics>);
    this.#withUid = this.#analytics.index(({ metadata }) => metadata.uid);
    this.#rulesOf = rules.index(analyticsUidOf);
    this.watches = [
      optional(related(this.#analytics, ({ metadata }) => [metadata.uid])),
      related(rules, (rule) => [analyticsUidOf(rule)]),
      reloaded(configuration, () => Array.from(this.#analytics.values(), ({ metadata }) => metadata.uid ?? "")),
      essential,
    ];
  }

  async reconcile(uid: string, signal: AbortSignal): Promise<ReconcileResult> {
    if (!this.#analytics.live) return { requeueAfterSeconds: BLIND_RETRY_SECONDS };
    const [analytics] = this.#withUid(uid);
    const [existing] = this.#rulesOf(uid);
    if (analytics === undefined || analytics.metadata.deletionTimestamp) {
      // A rule that outlived its Analytics under Crane may be one that its owner relies on.
      if (existing?.metadata.annotations?.[RULE_ANNOTATIONS.convertedFrom] !== undefined) {
        await this.context.client.delete(RECOMMENDATION_RULES, existing.metadata, { signal });
      }
      return {};
    }
    const conversion = convert(analytics, this.context.systemNamespace);
    if ("refusal" in conversion) {
      await this.#report(analytics, existing, { ready: false, ...conversion.refusal }, signal);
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
      [RULE_ANNOTATIONS.analyticsConversion]: uid,
      [RULE_ANNOTATIONS.convertedFrom]: `${namespace}/${name}`,
    };
    // Rules have no namespace, so a name that is taken is someone else's, and is never taken over.
    const freeName = this.#rules.get("", name) ? shortName(`${name}-${uid.slice(0, 8)}`, MAX_NAME_LENGTH) : name;
    const wanted = { ...existing, metadata: { name: freeName, ...existing?.metadata, annotations }, spec };
    if (existing !== undefined && isDeepStrictEqual(existing, wanted)) return existing;
    const verb = existing === undefined ? "create" : "update";
    return this.context.client[verb](RECOMMENDATION_RULES, wanted, { signal });
  }

  /** A tenant cannot read the rule's events, so what keeps the rule from running is told here. */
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
