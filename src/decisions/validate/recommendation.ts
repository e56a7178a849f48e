import type { Recommendation } from "../../api/analysis/recommendation.js";
import { readRecommendation, replicasOf } from "../../api/analysis/recommended-value.js";
import type { Findings } from "./findings.js";
import { checkRecommenderName } from "./recommenders.js";

export function checkRecommendation(recommendation: Recommendation, findings: Findings): void {
  const { targetRef, type } = recommendation.spec;
  for (const field of ["kind", "name"] as const) {
    if (!targetRef[field]) findings.error(`spec.targetRef.${field}`, `is required; give the target's ${field}`);
  }
  checkRecommenderName(type, "spec.type", findings);
  if (type === "Resource") findings.attempt("status.recommendedValue", () => readRecommendation(recommendation));
  if (type === "Replicas") findings.attempt("status.recommendedValue", () => replicasOf(recommendation));
}
