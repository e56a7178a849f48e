import { DAY, formatDuration } from "../units/duration.js";
import { InputError } from "../units/errors.js";
import { forecastDsp } from "./dsp/dsp.js";
import { forecastEnsemble } from "./ensemble/ensemble.js";
import { forecastPercentile } from "./percentile.js";
import { noForecast, stepOf, type Forecast, type TimeSeries } from "./series.js";

const FORECASTERS = { davit: forecastEnsemble, dsp: forecastDsp, percentile: forecastPercentile };
export type ForecastAlgorithm = keyof typeof FORECASTERS;
export const FORECAST_ALGORITHMS = Object.keys(FORECASTERS) as ForecastAlgorithm[];

export const HISTORY_SECONDS = 15 * DAY;
const MAX_HORIZON_SECONDS = 7 * DAY;

export interface ForecastOptions {
  readonly horizonSeconds: number;
  /** Default: `davit`. */
  readonly algorithm?: ForecastAlgorithm;
}

export function checkHorizon(seconds: number): number {
  if (seconds > 0 && seconds <= MAX_HORIZON_SECONDS) return seconds;
  throw new InputError(
    `${formatDuration(seconds)} is out of range; give more than 0 and at most ${formatDuration(MAX_HORIZON_SECONDS)}`,
  );
}

/** Forecasts from the last sample on, at the series' own step, from its last 15 days. */
export function forecast(series: TimeSeries, { horizonSeconds, algorithm = "davit" }: ForecastOptions): Forecast {
  checkHorizon(horizonSeconds);
  if (series.times.length === 0) return noForecast("NoData", "the series has no samples");
  if (series.times.length === 1)
    return noForecast("ShortHistory", "the series has one sample, and a forecast needs two");
  return FORECASTERS[algorithm](series, {
    horizonSeconds,
    stepSeconds: stepOf(series),
    historySeconds: HISTORY_SECONDS,
  });
}
