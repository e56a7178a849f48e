import { Option } from "commander";
import { OutcomeController } from "../../controllers/outcomes/controller.js";
import { loadConfiguration, recommenderControllers } from "../../controllers/recommender/controllers.js";
import { RecommenderState } from "../../controllers/recommender/state.js";
import { durationBetween, HOUR, MINUTE } from "../../units/duration.js";
import { within } from "../../units/errors.js";
import { prometheusFromOptions } from "../prometheus-options.js";
import type { ControllerSetup } from "./setup.js";

interface Options {
  readonly recommendationConfigurationFile?: string;
  readonly outcomeInterval: number;
}

const parseInterval = durationBetween(1, HOUR);

export const recommender: ControllerSetup<Options> = {
  addOptions(command) {
    command.option("--recommendation-configuration-file <file>", "a RecommendationConfiguration; reloaded on change");
    command.addOption(
      new Option("--outcome-interval <duration>", "how often to sample the usage of the pods that davit sized")
        .argParser((text) => within("--outcome-interval", () => parseInterval(text)))
        .default(MINUTE, "1m"),
    );
  },
  async prepare(options, runtime) {
    const prometheus = prometheusFromOptions(options);
    const outcomes = { prometheus: prometheusFromOptions(options), intervalSeconds: options.outcomeInterval };
    const file = options.recommendationConfigurationFile;
    const configuration = file === undefined ? undefined : await loadConfiguration(file, runtime);
    return (context) => {
      const state = new RecommenderState(context);
      return [
        ...recommenderControllers(context, state, { prometheus, configuration }),
        new OutcomeController(context, outcomes),
      ];
    };
  },
};
