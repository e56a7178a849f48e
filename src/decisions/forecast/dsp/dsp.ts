import { DAY, formatDuration, HOUR } from "../../../units/duration.js";
import { formatTime } from "../../../units/time.js";
import { withAccuracy, hourlyAccuracy } from "../accuracy.js";
import { lastTimeOf, noForecast, timesAhead, type Forecast, type ForecastSpans, type TimeSeries } from "../series.js";
import { clean } from "./clean.js";
import { DEFAULT_ESTIMATORS, errorOf, periodEstimator, type DspEstimator } from "./estimators.js";
import { findPeriod } from "./period.js";

export interface DspOptions extends ForecastSpans {
  /** The one that would have done best on the last period is used; the earlier wins a tie. */
  readonly estimators?: readonly DspEstimator[];
}

const WEEK = 7 * DAY;
const USE_DAVIT = "the davit algorithm needs none";

/** The newest whole periods. */
const wholePeriods = (samples: Float64Array, period: number) => samples.subarray(samples.length % period);

/** Crane's forecaster: it finds a daily or weekly period, and repeats one estimated period. */
export function forecastDsp(series: TimeSeries, options: DspOptions): Forecast {
  const { horizonSeconds, stepSeconds, historySeconds, estimators = DEFAULT_ESTIMATORS } = options;
  if (stepSeconds > HOUR || DAY % stepSeconds !== 0) {
    return noForecast(
      "UnsuitableStep",
      `dsp needs a step of at most 1h that divides a day, not ${formatDuration(stepSeconds)}`,
    );
  }
  const { samples, gapEnd } = clean(series, stepSeconds, historySeconds);
  const longest = [WEEK, DAY].map((seconds) => seconds / stepSeconds).find((period) => samples.length >= 2 * period);
  if (longest === undefined) {
    const has = `dsp needs 2d of samples, and has ${formatDuration(samples.length * stepSeconds)}`;
    if (gapEnd === undefined) return noForecast("ShortHistory", has);
    return noForecast("Gap", `${has} since a gap of over 1h ended at ${formatTime(gapEnd)}`);
  }
  const period = findPeriod(wholePeriods(samples, longest), stepSeconds);
  if (period === undefined) return noForecast("NoPeriod", `dsp found no period; ${USE_DAVIT}`);
  const periodText = formatDuration(period * stepSeconds);
  if (![DAY, WEEK].includes(period * stepSeconds)) {
    return noForecast("OtherPeriod", `dsp takes a period of a day or a week, and found ${periodText}; ${USE_DAVIT}`);
  }
  const history = wholePeriods(samples, period);
  const lastPeriod = history.subarray(-period);
  const estimateLastPeriod = periodEstimator(history.subarray(0, -period), period, stepSeconds);
  const scored = estimators.map((estimator) => {
    const estimate = estimateLastPeriod(estimator);
    return { estimator, estimate, error: errorOf(lastPeriod, estimate) };
  });
  const { estimator, error, estimate } = scored.reduce((best, each) => (each.error < best.error ? each : best));
  const next = periodEstimator(history, period, stepSeconds)(estimator);
  const points = timesAhead(lastTimeOf(series), stepSeconds, horizonSeconds).map((timestamp, index) => {
    const value = next[index % period]!;
    return { timestamp, value, upper: value };
  });
  const choice = `estimator ${estimators.indexOf(estimator) + 1} of ${estimators.length} (${estimator.type}) did best on the last, with an error of ${error.toPrecision(4)}`;
  const reason = { code: "Periodic", message: `${history.length / period} periods of ${periodText}; ${choice}` };
  const accuracy = hourlyAccuracy(lastPeriod, (index) => estimate[index]!, stepSeconds);
  return { points, ...withAccuracy(reason, accuracy) };
}
