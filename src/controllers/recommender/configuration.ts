import {
  RecommendationConfigurationSchema,
  type RecommendationConfiguration,
} from "../../api/analysis/recommendation-configuration.js";
import { keepPolicyFileLoaded } from "../../kube/policy-file.js";
import type { Reloading } from "../../runtime/reloading.js";
import type { Runtime } from "../../runtime/runtime.js";
import { checkRecommendationConfiguration } from "../../decisions/validate/analysis.js";

const FORMAT = {
  kind: "RecommendationConfiguration",
  schema: RecommendationConfigurationSchema,
  check: checkRecommendationConfiguration,
  compile: (configuration: RecommendationConfiguration) => configuration,
};

/** Reads the RecommendationConfiguration file, and follows its edits. */
export const loadConfiguration = (file: string, runtime: Runtime): Promise<Reloading<RecommendationConfiguration>> =>
  keepPolicyFileLoaded(FORMAT, file, runtime);
