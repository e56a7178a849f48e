import { RULE_ANNOTATIONS } from "../../api/names.js";
import type { RecommendationRule, ResourceSelector } from "../../api/analysis/recommendation-rule.js";
import { ADOPTION_TYPES } from "../../api/analysis/recommendation.js";
import { isClusterScoped } from "../recommend/idle/kinds.js";
import { MINUTE, parseDuration } from "../../units/duration.js";
import { quote } from "../../units/errors.js";
import type { Findings } from "./findings.js";
import { checkPairing, checkRecommenders } from "./recommenders.js";
import { checkResourceSelector } from "./selectors.js";

export function checkRecommendationRule({ metadata, spec }: RecommendationRule, findings: Findings): void {
  checkResourceSelectors(spec.resourceSelectors, findings);
  checkNamespaces(spec, findings);
  checkInterval(spec.runInterval, findings);
  if (spec.recommenders.length === 0) findings.error("spec.recommenders", "is empty; add {name: Resource}");
  checkRecommenders(spec.recommenders, "spec.recommenders", findings);
  checkPairing(
    spec.recommenders.map(({ name }) => name),
    spec.resourceSelectors,
    findings,
  );

  const adoption = metadata.annotations?.[RULE_ANNOTATIONS.adoptionType];
  if (adoption !== undefined && !ADOPTION_TYPES.some((type) => type === adoption)) {
    const field = `metadata.annotations[${RULE_ANNOTATIONS.adoptionType}]`;
    findings.error(field, `${quote(adoption)} is not allowed; use one of ${ADOPTION_TYPES.join(", ")}`);
  }
}

export function checkResourceSelectors(selectors: readonly ResourceSelector[], findings: Findings): void {
  if (selectors.length === 0) {
    findings.error("spec.resourceSelectors", "is empty; add one such as {apiVersion: apps/v1, kind: Deployment}");
  }
  for (const [index, selector] of selectors.entries()) {
    checkResourceSelector(selector, `spec.resourceSelectors[${index}]`, findings);
  }
}

function checkNamespaces({ namespaceSelector, resourceSelectors }: RecommendationRule["spec"], findings: Findings) {
  const { any, matchNames = [] } = namespaceSelector;
  const clusterScoped = resourceSelectors.find(isClusterScoped);
  if (any && matchNames.length > 0) {
    findings.warn("spec.namespaceSelector.matchNames", "has no effect while any is true; remove one of the two");
  } else if (!any && clusterScoped !== undefined) {
    findings.warn("spec.namespaceSelector", `selects no ${clusterScoped.kind}, which has no namespace; set any: true`);
  } else if (!any && matchNames.length === 0) {
    findings.warn("spec.namespaceSelector", "selects no namespace; set any: true or list some in matchNames");
  }
}

function checkInterval(runInterval: string | undefined, findings: Findings): void {
  if (!runInterval) return;
  const seconds = findings.attempt("spec.runInterval", () => parseDuration(runInterval));
  if (seconds === undefined || seconds >= MINUTE) return;
  if (seconds < 1)
    findings.error("spec.runInterval", `${quote(runInterval)} is under 1s; use 1h, or omit it for one round`);
  else
    findings.warn("spec.runInterval", `${runInterval} rewrites every Recommendation that often; 1h is usually enough`);
}
