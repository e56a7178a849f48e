// Recommendations that have outlived their rule, and the rules that take them over.
import { MAX_LABEL_LENGTH, shortName } from "../../api/kubernetes/short-name.js";
import type { RecommendationRule } from "../../api/analysis/recommendation-rule.js";
import { RECOMMENDATION_LABELS } from "../../api/names.js";
import type { StoredRecommendation } from "../../decisions/workloads/recommendation.js";
import { isHeld } from "../../decisions/workloads/resolve.js";
import type { WorkloadRecord } from "../../decisions/workloads/workload-record.js";
import type { RulePlan } from "./plan.js";
import { homeNamespace } from "./recommendation-object.js";
import { identityOf } from "./task.js";

const labelOf = ({ metadata }: RecommendationRule) => shortName(metadata.name ?? "", MAX_LABEL_LENGTH);
const ruleLabelOf = ({ object }: StoredRecommendation) => object.metadata.labels?.[RECOMMENDATION_LABELS.ruleName];

/** Whether a rule of this name made the Recommendation. */
export const isNamedAfter = (stored: StoredRecommendation, rule: RecommendationRule): boolean =>
  ruleLabelOf(stored) === labelOf(rule);

/** The orphans among one namespace's Recommendations. Each is given to at most one rule. */
export class Orphans {
  readonly #unadopted = new Set<StoredRecommendation>();
  readonly #byTarget = new Map<string, StoredRecommendation[]>();
  readonly #ruleLabels: ReadonlySet<string | undefined>;

  /** `rules` are all that exist, including those that cannot run and those that are being deleted. */
  constructor(
    recommendations: readonly StoredRecommendation[],
    rules: readonly RecommendationRule[],
    private readonly systemNamespace: string,
    private readonly now: number,
  ) {
    const uids = new Set(rules.map(({ metadata }) => metadata.uid));
    const orphans = recommendations.filter(
      ({ orphaned, ruleUid, object }) => orphaned && !uids.has(ruleUid) && !object.metadata.deletionTimestamp,
    );
    for (const orphan of orphans) {
      const key = identityOf(undefined, orphan.type, orphan.target);
      this.#byTarget.set(key, [...(this.#byTarget.get(key) ?? []), orphan]);
      this.#unadopted.add(orphan);
    }
    this.#ruleLabels = new Set(rules.map(labelOf));
  }

  /**
   * An orphan for a target that has no Recommendation of the rule's. One of the rule's name comes first, then one with
   * a hold, and then the first by name, which is the one that has been in use. An orphan that has the name of another
   * existing rule is left for that rule.
   */
  adopt(plan: RulePlan, type: string, workload: WorkloadRecord): StoredRecommendation | undefined {
    const candidates = this.#byTarget.get(identityOf(undefined, type, workload));
    if (candidates === undefined) return undefined;
    const isOwn = (orphan: StoredRecommendation) => isNamedAfter(orphan, plan.rule);
    const home = homeNamespace(workload.namespace, plan, this.systemNamespace);
    const [adopted] = candidates
      .filter((orphan) => this.#unadopted.has(orphan) && orphan.namespace === home)
      .filter((orphan) => isOwn(orphan) || !this.#ruleLabels.has(ruleLabelOf(orphan)))
      .sort(
        (a, b) =>
          Number(isOwn(b)) - Number(isOwn(a)) ||
          Number(isHeld(b, this.now)) - Number(isHeld(a, this.now)) ||
          (a.name < b.name ? -1 : 1),
      );
    if (adopted !== undefined) this.#unadopted.delete(adopted);
    return adopted;
  }

  /**
   * Whether an orphan that no rule has adopted can go without taking away a hold, or a result that its successor does
   * not have yet. `successor` is the target for which the rule of its name keeps another Recommendation, if it does.
   */
  isDispensable(
    orphan: StoredRecommendation,
    successor: { readonly stored: StoredRecommendation | undefined } | undefined,
  ): boolean {
    if (!this.#unadopted.has(orphan) || isHeld(orphan, this.now)) return false;
    return successor === undefined || orphan.containers.size === 0 || (successor.stored?.containers.size ?? 0) > 0;
  }
}
