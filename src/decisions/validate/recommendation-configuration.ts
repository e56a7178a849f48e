import type { RecommendationConfiguration } from "../../api/analysis/recommendation-configuration.js";
import type { Findings } from "./findings.js";
import { checkRecommenders } from "./recommenders.js";
import { checkResourceSelector } from "./selectors.js";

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
