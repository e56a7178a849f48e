import type { Analytics } from "../../api/analysis/analytics.js";
import type { Findings } from "./findings.js";
import { checkPairing, checkRecommenderName } from "./recommenders.js";
import { checkResourceSelectors } from "./recommendation-rule.js";

export function checkAnalytics({ spec }: Analytics, findings: Findings): void {
  checkResourceSelectors(spec.resourceSelectors, findings);
  if (checkRecommenderName(spec.type, "spec.type", findings))
    checkPairing([spec.type], spec.resourceSelectors, findings);
  const { completionStrategyType, periodSeconds = 0 } = spec.completionStrategy ?? {};
  if (completionStrategyType === "Periodical" && periodSeconds < 1) {
    findings.error("spec.completionStrategy.periodSeconds", "Periodical needs 1 or more; write 86400 for once a day");
  }
  if (Object.keys(spec.config ?? {}).length > 0) {
    findings.warn("spec.config", "has no effect; use a RecommendationRule, whose recommenders take a config");
  }
}

export function checkConfigSet(_: unknown, findings: Findings): void {
  findings.warn("configs", "has no effect; move the settings to the config of a RecommendationRule's recommender");
}
