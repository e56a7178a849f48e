import {
  RecommendationConfigurationSchema,
  type RecommendationConfiguration,
} from "../../api/recommendation-configuration.js";
import { followPolicyFile } from "../../kube/policy-file.js";
import type { Reloading } from "../../service/reloading.js";
import type { Runtime } from "../../service/runtime.js";
import { checkRecommendationConfiguration } from "../../validate/recommendation-configuration.js";

const FORMAT = {
  kind: "RecommendationConfiguration",
  schema: RecommendationConfigurationSchema,
  check: checkRecommendationConfiguration,
  compile: (configuration: RecommendationConfiguration) => configuration,
};

/** Reads the RecommendationConfiguration file, and follows its edits. */
export const loadConfiguration = (file: string, runtime: Runtime): Promise<Reloading<RecommendationConfiguration>> =>
  followPolicyFile(FORMAT, file, runtime);
