import { Option } from "commander";
import { OutcomeController } from "../../controllers/outcomes/outcomes.js";
import { loadConfiguration } from "../../controllers/recommender/configuration.js";
import { recommenderControllers } from "../../controllers/recommender/recommender.js";
import { HOUR, MINUTE, parseDuration } from "../../units/duration.js";
import { InputError, quote, within } from "../../units/errors.js";
import { prometheusFromOptions } from "../prometheus-options.js";
import type { Part } from "./part.js";

interface Options {
  readonly recommendationConfigurationFile?: string;
  readonly outcomeInterval: number;
}

function parseInterval(text: string): number {
  const seconds = parseDuration(text);
  if (seconds >= 1 && seconds <= HOUR) return seconds;
  throw new InputError(`${quote(text)} is out of range; use 1s to 1h`);
}

export const recommender: Part<Options> = {
  addOptions(command) {
    command.option("--recommendation-configuration-file <file>", "a RecommendationConfiguration; reloaded on change");
    command.addOption(
      new Option("--outcome-interval <duration>", "between readings of the usage of the pods that davit sized")
        .argParser((text) => within("--outcome-interval", () => parseInterval(text)))
        .default(MINUTE, "1m"),
    );
  },
  async prepare(options, runtime) {
    const prometheus = prometheusFromOptions(options);
    const outcomes = { prometheus: prometheusFromOptions(options), intervalSeconds: options.outcomeInterval };
    const file = options.recommendationConfigurationFile;
    const configuration = file === undefined ? undefined : await loadConfiguration(file, runtime);
    return (context) => [
      ...recommenderControllers(context, { prometheus, configuration }),
      new OutcomeController(context, outcomes),
    ];
  },
};
