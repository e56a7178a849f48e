import type { Ehpa } from "../../../api/autoscaling/ehpa.js";
import { DEFAULT_WINDOW_SECONDS, type PredictedMetric } from "../../../api/prediction/prediction.js";
import { stepOf, type TimeSeries } from "../../forecast/series.js";
import { parseSettings, REFIT_SECONDS, statusSamples } from "../../forecast/settings.js";
import { forecastMetrics } from "../metrics.js";
import { samplesUntil } from "./scenario.js";

/** The status of an autoscaler's TimeSeriesPrediction at a moment. Asked in time order. */
export type Forecasts = (now: number) => readonly PredictedMetric[];

/** The first sample of each step, as a query at that step would leave out the others. */
function thinned({ times, values }: TimeSeries, stepSeconds: number) {
  const stepAt = (index: number) => Math.floor(times[index]! / stepSeconds);
  const kept = Array.from(times, (_, index) => index).filter((index) => stepAt(index) !== stepAt(index - 1));
  return { times: Float64Array.from(kept, (at) => times[at]!), values: Float64Array.from(kept, (at) => values[at]!) };
}

/** Fits the autoscaler's first metric as often as the controller does, each time to the samples before that moment. */
export function replayForecasts({ spec }: Ehpa, load: TimeSeries | undefined): Forecasts {
  const [metric] = forecastMetrics(spec);
  if (metric === undefined || load === undefined) return () => [];
  const { predictionAlgorithm, predictionWindowSeconds = DEFAULT_WINDOW_SECONDS } = spec.prediction ?? {};
  const asked = parseSettings(predictionAlgorithm);
  const ownStep = stepOf(load);
  const series = ownStep < asked.stepSeconds ? thinned(load, asked.stepSeconds) : load;
  const [times, values] = [Float64Array.from(series.times), Float64Array.from(series.values)];
  const settings = { ...asked, stepSeconds: Math.max(asked.stepSeconds, ownStep) };
  const entry = { resourceIdentifier: metric.identifier };
  let fit = { time: -Infinity, count: 0, status: [] as readonly PredictedMetric[] };
  return (now) => {
    if (now < fit.time + REFIT_SECONDS) return fit.status;
    const count = samplesUntil(series, now, false);
    if (count === fit.count) return fit.status;
    const first = samplesUntil(series, now - settings.historySeconds, false);
    const history = { times: times.subarray(first, count), values: values.subarray(first, count) };
    // The fit must last until the next sample, which in a coarse series is further off than the next refit.
    const samples = statusSamples(history, settings, now, Math.max(predictionWindowSeconds, settings.stepSeconds));
    const renewed = [{ ...entry, ready: true, prediction: [{ samples }] }];
    const status = samples.length > 0 ? renewed : fit.status.map((last) => ({ ...last, ready: false }));
    fit = { time: now, count, status };
    return status;
  };
}
