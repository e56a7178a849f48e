import {
  RecommendationConfigurationSchema,
  type RecommendationConfiguration,
} from "../../api/recommendation-configuration.js";
import { parseManifests, readManifestText } from "../../kube/manifest-file.js";
import { keepLoaded, type Reloading } from "../../service/reloading.js";
import type { Runtime } from "../../service/runtime.js";
import { InputError, within } from "../../units/errors.js";
import { Findings } from "../../validate/findings.js";
import { checkRecommendationConfiguration } from "../../validate/recommendation-configuration.js";
import { checkShape } from "../../validate/shape.js";

/** Reads the RecommendationConfiguration file, and follows its edits. */
export function loadConfiguration(file: string, runtime: Runtime): Promise<Reloading<RecommendationConfiguration>> {
  const parse = (text: string) =>
    within(file, () => {
      const findings = new Findings();
      const [document = {}] = parseManifests(text);
      const configuration = checkShape(RecommendationConfigurationSchema, document, findings);
      if (configuration !== undefined) checkRecommendationConfiguration(configuration, findings);
      if (configuration === undefined || findings.errors.length > 0) throw new InputError(findings.errors.join("\n"));
      for (const warning of findings.warnings) runtime.log.warn({ file }, warning);
      return configuration;
    });
  return keepLoaded({ name: file, read: () => readManifestText(file), parse }, runtime);
}
