// From an Analytics, the older way to ask for advice, to the rule that does its work.
import { AnalyticsSchema, type Analytics } from "../../api/analysis/analytics.js";
import type { Reason } from "../../api/reason.js";
import type { RecommendationRule } from "../../api/analysis/recommendation-rule.js";
import { isClusterScoped } from "../../decisions/recommend/recommenders.js";
import { HOUR, MINUTE } from "../../units/duration.js";
import { checkAnalytics } from "../../decisions/validate/analysis.js";
import { Findings } from "../../decisions/validate/findings.js";
import { checkShape } from "../../decisions/validate/shape.js";

export type Conversion = { readonly spec: RecommendationRule["spec"] } | { readonly refusal: Reason };

/** As Go prints whole seconds, so that a rule that Crane converted needs no rewriting. */
function goDuration(seconds: number): string {
  const hours = seconds >= HOUR ? `${Math.floor(seconds / HOUR)}h` : "";
  const minutes = seconds >= MINUTE ? `${Math.floor((seconds % HOUR) / MINUTE)}m` : "";
  return `${hours}${minutes}${seconds % MINUTE}s`;
}

/** Only an Analytics in the system namespace reaches beyond its own. `config` is dropped, as Crane drops it. */
export function convert({ metadata, spec }: Analytics, systemNamespace: string): Conversion {
  const findings = new Findings();
  if (checkShape(AnalyticsSchema, { spec }, findings) !== undefined) checkAnalytics({ metadata, spec }, findings);
  if (findings.errors.length > 0) return { refusal: { code: "InvalidSpec", message: findings.errors.join("; ") } };
  const { namespace = "" } = metadata;
  const { type, resourceSelectors, completionStrategy: { completionStrategyType, periodSeconds = 0 } = {} } = spec;
  const beyond = resourceSelectors.find(isClusterScoped);
  if (beyond !== undefined && namespace !== systemNamespace) {
    const message = `spec.resourceSelectors: a ${beyond.kind} lies outside namespace ${namespace}; use a RecommendationRule`;
    return { refusal: { code: "OutsideNamespace", message } };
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
