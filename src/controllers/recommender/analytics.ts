import { isDeepStrictEqual } from "node:util";
import type { Analytics } from "../../api/analysis/analytics.js";
import type { Condition } from "../../api/kubernetes/schemas.js";
import { withCondition } from "../../api/kubernetes/conditions.js";
import { RULE_ANNOTATIONS } from "../../api/names.js";
import type { RecommendationConfiguration } from "../../api/analysis/recommendation-configuration.js";
import type { RecommendationRule } from "../../api/analysis/recommendation-rule.js";
import { ANALYTICS, RECOMMENDATION_RULES } from "../../api/resources.js";
import { MAX_NAME_LENGTH, shortName } from "../../api/kubernetes/short-name.js";
import { indexBy } from "../../kube/cache.js";
import type { Informer } from "../../kube/informer.js";
import { WorkQueue } from "../../kube/queue.js";
import { wholeObject } from "../../kube/whole-object.js";
import type { Reloading } from "../../runtime/reloading.js";
import type { Context } from "../context.js";
import type { Controller, Outcome } from "../runner.js";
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
  readonly #analytics: Informer<Analytics, Analytics>;
  readonly #withUid: (uid: string) => Iterable<Analytics>;
  readonly #rulesOf: (uid: string) => Iterable<RecommendationRule>;

  constructor(
    private readonly context: Context,
    private readonly rules: RecommenderState["rules"],
    private readonly configuration: Reloading<RecommendationConfiguration> | undefined,
  ) {
    const enqueue = (...uids: (string | undefined)[]) => uids.forEach((uid) => uid && this.queue.add(uid));
    this.#analytics = context.cluster.watch(ANALYTICS, wholeObject<Analytics>);
    this.#withUid = indexBy(this.#analytics, ({ metadata }) => metadata.uid);
    this.#rulesOf = indexBy(rules, analyticsUidOf);
    this.#analytics.onChange(({ before, after }) => enqueue(before?.metadata.uid, after?.metadata.uid));
    rules.onChange(({ before, after }) => enqueue(before && analyticsUidOf(before), after && analyticsUidOf(after)));
    configuration?.onChange(
      () => [...this.#analytics.values()].forEach(({ metadata }) => enqueue(metadata.uid)),
      context.signal,
    );
  }

  async reconcile(uid: string, signal: AbortSignal): Promise<Outcome> {
    if (!this.#analytics.live) return { requeueAfterSeconds: BLIND_RETRY_SECONDS };
    const [analytics] = this.#withUid(uid);
    const [existing] = this.#rulesOf(uid);
    if (analytics === undefined || analytics.metadata.deletionTimestamp) {
      // A rule that outlived its Analytics under Crane may be one that its owner relies on.
      if (existing?.metadata.annotations?.[RULE_ANNOTATIONS.convertedFrom] !== undefined) {
        await this.context.cluster.client.delete(RECOMMENDATION_RULES, existing.metadata, { signal });
      }
      return {};
    }
    const conversion = convert(analytics, this.context.systemNamespace);
    if ("refusal" in conversion) {
      const { code, message } = conversion.refusal;
      await this.#report(analytics, existing, { status: "False", reason: code, message }, signal);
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
    const freeName = this.rules.get("", name) ? shortName(`${name}-${uid.slice(0, 8)}`, MAX_NAME_LENGTH) : name;
    const wanted = { ...existing, metadata: { name: freeName, ...existing?.metadata, annotations }, spec };
    if (existing !== undefined && isDeepStrictEqual(existing, wanted)) return existing;
    const verb = existing === undefined ? "create" : "update";
    const written = await this.context.cluster.client[verb](RECOMMENDATION_RULES, wanted, { signal });
    this.rules.anticipate(written);
    return written;
  }

  /** A tenant cannot read the rule's events, so what keeps the rule from running is told here. */
  #readiness({ spec }: Analytics, rule: RecommendationRule): Omit<Condition, "type"> {
    const [problem] = planRule(rule, this.configuration?.current).problems;
    if (problem !== undefined) return { status: "False", reason: problem.code, message: problem.message };
    const dropped = Object.keys(spec.config ?? {}).length > 0 ? ", without spec.config" : "";
    const message = `converted into RecommendationRule ${rule.metadata.name}${dropped}`;
    return { status: "True", reason: "AnalyticsReady", message };
  }

  /** The kind has no status subresource. */
  async #report(
    { metadata, status: present }: Analytics,
    rule: RecommendationRule | undefined,
    ready: Omit<Condition, "type">,
    signal: AbortSignal,
  ): Promise<void> {
    const conditions = withCondition(present?.conditions, { type: "Ready", ...ready }, this.context.clock());
    const lastUpdateTime = rule?.status?.lastUpdateTime;
    const status = { ...present, conditions, ...(lastUpdateTime && { lastUpdateTime }) };
    if (isDeepStrictEqual(present, status)) return;
    const patch = { metadata: { resourceVersion: metadata.resourceVersion }, status };
    this.#analytics.anticipate(await this.context.cluster.client.patch(ANALYTICS, metadata, patch, { signal }));
  }
}
