import type { StringMap } from "../../api/kubernetes/objects.js";
import { RECOMMENDER_NAMES, type ResourceSelector } from "../../api/analysis/recommendation-rule.js";
import { appliesTo, IDLE_KINDS } from "../recommend/idle/kinds.js";
import { isAvailable, RECOMMENDER_KEYS, type RecommenderName } from "../recommend/recommenders.js";
import { nearestWord } from "../recommend/spelling.js";
import { quote } from "../../units/errors.js";
import type { Findings } from "./findings.js";

export function checkRecommenderName(name: string, field: string, findings: Findings): name is RecommenderName {
  if (isAvailable(name)) return true;
  const nearest = nearestWord(name, RECOMMENDER_NAMES);
  const remedy = nearest ? `did you mean ${nearest}?` : `use one of ${RECOMMENDER_NAMES.join(", ")}`;
  findings.error(field, `${quote(name)} is not a recommender; ${remedy}`);
  return false;
}

/** The `recommenders` of a rule or of the configuration file. */
export function checkRecommenders(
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
  const recommenders = [...new Set(names)].filter(isAvailable);
  if (recommenders.length === 0 || selectors.length === 0) return;
  for (const name of recommenders.filter((each) => !selectors.some((selector) => appliesTo(each, selector)))) {
    const { apiVersion = "apps/v1", kind = "Deployment" } = IDLE_KINDS.get(name) ?? {};
    const remedy = `add {apiVersion: ${apiVersion}, kind: ${kind}}`;
    findings.warn("spec.resourceSelectors", `selects nothing that the ${name} recommender advises on; ${remedy}`);
  }
  for (const [index, selector] of selectors.entries()) {
    if (recommenders.some((name) => appliesTo(name, selector))) continue;
    const fitting = RECOMMENDER_NAMES.find((name) => appliesTo(name, selector));
    const message = `no recommender here advises on a ${selector.kind}; use ${fitting}, or remove the entry`;
    findings.warn(`spec.resourceSelectors[${index}]`, message);
  }
}
