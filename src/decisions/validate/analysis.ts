import type { Analytics } from "../../api/analysis/analytics.js";
import type { RecommendationConfiguration } from "../../api/analysis/recommendation-configuration.js";
import {
  RECOMMENDER_NAMES,
  type RecommendationRule,
  type ResourceSelector,
} from "../../api/analysis/recommendation-rule.js";
import { ADOPTION_TYPES, type Recommendation } from "../../api/analysis/recommendation.js";
import { readRecommendation, replicasOf } from "../../api/analysis/recommended-value.js";
import type { StringMap } from "../../api/kubernetes/objects.js";
import { RULE_ANNOTATIONS } from "../../api/names.js";
import { MINUTE, parseDuration } from "../../units/duration.js";
import { quote } from "../../units/errors.js";
import { nearestWord } from "../../units/text.js";
import {
  appliesTo,
  IDLE_KINDS,
  isClusterScoped,
  isRecommenderName,
  RECOMMENDER_KEYS,
  type RecommenderName,
} from "../recommend/recommenders.js";
import type { Findings } from "./findings.js";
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

function checkResourceSelectors(selectors: readonly ResourceSelector[], findings: Findings): void {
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

export function checkRecommendationConfiguration(configuration: RecommendationConfiguration, findings: Findings): void {
  checkRecommenders(configuration.recommenders, "recommenders", findings);
  for (const [index, { acceptedResources = [] }] of configuration.recommenders.entries()) {
    const field = `recommenders[${index}].acceptedResources`;
    if (acceptedResources.length === 0)
      findings.warn(field, "is empty, so this recommender accepts nothing; list kinds");
    for (const [at, selector] of acceptedResources.entries())
      checkResourceSelector(selector, `${field}[${at}]`, findings);
  }
  if (configuration.recommenderPlugins?.length) findings.warn("recommenderPlugins", "has no effect; remove it");
}

export function checkRecommendation(recommendation: Recommendation, findings: Findings): void {
  const { targetRef, type } = recommendation.spec;
  for (const field of ["kind", "name"] as const) {
    if (!targetRef[field]) findings.error(`spec.targetRef.${field}`, `is required; give the target's ${field}`);
  }
  checkRecommenderName(type, "spec.type", findings);
  if (type === "Resource") findings.attempt("status.recommendedValue", () => readRecommendation(recommendation));
  if (type === "Replicas") findings.attempt("status.recommendedValue", () => replicasOf(recommendation));
}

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

function checkRecommenderName(name: string, field: string, findings: Findings): name is RecommenderName {
  if (isRecommenderName(name)) return true;
  const nearest = nearestWord(name, RECOMMENDER_NAMES);
  const remedy = nearest ? `did you mean ${nearest}?` : `use one of ${RECOMMENDER_NAMES.join(", ")}`;
  findings.error(field, `${quote(name)} is not a recommender; ${remedy}`);
  return false;
}

/** The `recommenders` of a rule or of the configuration file. */
function checkRecommenders(
  recommenders: readonly { readonly name: string; readonly config?: StringMap }[],
  field: string,
  findings: Findings,
): void {
  for (const [index, { name, config = {} }] of recommenders.entries()) {
    const at = `${field}[${index}]`;
    if (!checkRecommenderName(name, `${at}.name`, findings)) continue;
    if (recommenders.findIndex((other) => other.name === name) < index) {
      findings.error(`${at}.name`, `${name} is listed twice; keep one entry`);
    } else {
      findings.attempt(`${at}.config`, () => RECOMMENDER_KEYS[name].parse(config));
      for (const warning of RECOMMENDER_KEYS[name].warnings(config)) findings.warn(`${at}.config`, warning);
    }
  }
}

/** Warns of a recommender that no selector gives a target, and of a selector that no recommender takes. */
export function checkPairing(names: readonly string[], selectors: readonly ResourceSelector[], findings: Findings) {
  const recommenders = [...new Set(names)].filter(isRecommenderName);
  if (recommenders.length === 0 || selectors.length === 0) return;
  for (const name of recommenders.filter((each) => !selectors.some((selector) => appliesTo(each, selector)))) {
    const { apiVersion = "apps/v1", kind = "Deployment" } = IDLE_KINDS.get(name) ?? {};
    const remedy = `add {apiVersion: ${apiVersion}, kind: ${kind}}`;
    findings.warn("spec.resourceSelectors", `selects nothing that the ${name} recommender applies to; ${remedy}`);
  }
  for (const [index, selector] of selectors.entries()) {
    if (recommenders.some((name) => appliesTo(name, selector))) continue;
    const fitting = RECOMMENDER_NAMES.find((name) => appliesTo(name, selector));
    const message = `no recommender here applies to a ${selector.kind}; use ${fitting}, or remove the entry`;
    findings.warn(`spec.resourceSelectors[${index}]`, message);
  }
}
