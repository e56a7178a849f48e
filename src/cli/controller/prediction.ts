import { NodeForecastController } from "../../controllers/node-forecast/controller.js";
import { PredictionController } from "../../controllers/prediction/controller.js";
import { readSeconds, REFIT_SECONDS } from "../../decisions/forecast/settings.js";
import { DAY, HOUR } from "../../units/duration.js";
import { prometheusFromOptions } from "../prometheus-options.js";
import { queryScope, type ControllerSetup } from "./setup.js";

interface Options {
  readonly modelUpdateInterval?: string;
  readonly predictionUpdateFrequencyDuration?: string;
}

const MODEL_FLAG = "--model-update-interval";
const CHECK_FLAG = "--prediction-update-frequency-duration";

export const prediction: ControllerSetup<Options> = {
  addOptions(command) {
    command
      .option(`${MODEL_FLAG} <duration>`, "how often dsp is fitted; under 5m, the other algorithms too (default: 12h)")
      .option(`${CHECK_FLAG} <duration>`, "how often a forecast is checked, and a failed one tried (default: 30s)");
  },
  async prepare(options) {
    const modelSeconds = readSeconds(MODEL_FLAG, options.modelUpdateInterval, 1, 7 * DAY) ?? 12 * HOUR;
    const checkSeconds = readSeconds(CHECK_FLAG, options.predictionUpdateFrequencyDuration, 1, DAY) ?? 30;
    const periods = { modelSeconds, checkSeconds, refitSeconds: Math.min(REFIT_SECONDS, modelSeconds) };
    const shared = { prometheus: prometheusFromOptions(options), scope: queryScope(options), periods };
    return (context) => [new PredictionController(context, shared)];
  },
};

export const nodeForecast: ControllerSetup = {
  prepare: async () => (context) => [new NodeForecastController(context)],
};
