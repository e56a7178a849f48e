import { loadConfiguration } from "../../controllers/recommender/configuration.js";
import { recommenderControllers } from "../../controllers/recommender/recommender.js";
import { prometheusFromOptions } from "../prometheus-options.js";
import type { Part } from "./part.js";

export const recommender: Part<{ readonly recommendationConfigurationFile?: string }> = {
  addOptions(command) {
    command.option("--recommendation-configuration-file <file>", "a RecommendationConfiguration; reloaded on change");
  },
  async prepare(options, runtime) {
    const prometheus = prometheusFromOptions(options);
    const file = options.recommendationConfigurationFile;
    const configuration = file === undefined ? undefined : await loadConfiguration(file, runtime);
    return (context) => recommenderControllers(context, { prometheus, configuration });
  },
};
