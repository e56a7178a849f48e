import { RECOMMENDER_NAMES } from "../api/recommendation-rule.js";
import type { Recommendation } from "../api/recommendation.js";
import { adviceOf, replicasOf } from "../api/recommended-value.js";
import { quote } from "../units/errors.js";
import type { Findings } from "./findings.js";

export function checkRecommendation(recommendation: Recommendation, findings: Findings): void {
  const { targetRef, type } = recommendation.spec;
  for (const field of ["kind", "name"] as const) {
    if (!targetRef[field]) findings.error(`spec.targetRef.${field}`, `is required; give the target's ${field}`);
  }
  if (!RECOMMENDER_NAMES.some((name) => name === type)) {
    findings.error("spec.type", `${quote(type)} is not a recommender; use one of ${RECOMMENDER_NAMES.join(", ")}`);
  }
  if (type === "Resource") findings.attempt("status.recommendedValue", () => adviceOf(recommendation));
  if (type === "Replicas") findings.attempt("status.recommendedValue", () => replicasOf(recommendation));
}
