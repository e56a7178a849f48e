// The upper bound comes from the replay's own errors, so it assumes nothing about their distribution.
import { DAY, HOUR } from "../../../units/duration.js";
import type { ForecastAccuracy } from "../series.js";
import type { ReplayedForecast } from "./replay.js";

const QUANTILE = 0.9;
const HALF_LIFE_SECONDS = 10 * DAY;
/** Errors made within about an hour of this time of day count this much more. */
const SAME_HOUR_WEIGHT = 5;
const MIN_FORECASTS = 12;
/** The newest part of the replay is held out, to measure the bound on errors that did not shape it. */
const HELD_OUT_SHARE = 0.2;

const hasOutcome = ({ actual, expected, scale }: ReplayedForecast) => !Number.isNaN(actual + expected + scale);
/** In units of the scale. After a spell without any error there is no such unit, and the error is passed over. */
const scaledError = ({ actual, expected, scale }: ReplayedForecast) => (scale > 0 ? (actual - expected) / scale : 0);

function errorQuantile(
  forecasts: readonly ReplayedForecast[],
  weightOf: (forecast: ReplayedForecast) => number,
): number | undefined {
  if (forecasts.length < MIN_FORECASTS) return undefined;
  const errors = forecasts
    .map((forecast) => ({ error: scaledError(forecast), weight: weightOf(forecast) }))
    .sort((a, b) => a.error - b.error);
  let missing = QUANTILE * errors.reduce((sum, { weight }) => sum + weight, 0);
  return errors.find(({ weight }) => (missing -= weight) <= 0)?.error;
}

const recency = ({ ageSeconds }: ReplayedForecast) => 2 ** (-ageSeconds / HALF_LIFE_SECONDS);

function relevance(forecast: ReplayedForecast): number {
  const hoursOff = Math.min(forecast.ageSeconds % DAY, DAY - (forecast.ageSeconds % DAY)) / HOUR;
  return recency(forecast) * (1 + SAME_HOUR_WEIGHT * Math.exp(-(hoursOff ** 2) / 2));
}

/** What the last forecast's outcome stays under nine times in ten. Undefined if too few have been scored. */
export function upperBound(forecasts: readonly ReplayedForecast[]): number | undefined {
  const quantile = errorQuantile(forecasts.filter(hasOutcome), relevance);
  const next = forecasts.at(-1);
  return quantile === undefined || next === undefined ? undefined : next.expected + quantile * next.scale;
}

export function accuracyOf(forecasts: readonly ReplayedForecast[]): ForecastAccuracy | undefined {
  const earlier = forecasts.filter(hasOutcome);
  const heldOut = earlier.splice(Math.ceil((1 - HELD_OUT_SHARE) * earlier.length));
  const quantile = errorQuantile(earlier, recency);
  if (quantile === undefined || heldOut.length < MIN_FORECASTS) return undefined;
  const total = (of: (forecast: ReplayedForecast) => number) =>
    heldOut.reduce((sum, forecast) => sum + of(forecast), 0);
  const missed = total(({ actual, expected }) => Math.abs(actual - expected));
  const actualTotal = total(({ actual }) => Math.abs(actual));
  // Blending equal numbers can change their last digit, which is no miss.
  const isAbove = ({ actual, expected, scale }: ReplayedForecast) =>
    actual - (expected + quantile * scale) > 1e-9 * Math.abs(actual);
  return {
    peakError: missed / Math.max(Number.MIN_VALUE, missed, actualTotal),
    aboveUpper: total((forecast) => Number(isAbove(forecast))) / heldOut.length,
    checks: heldOut.length,
  };
}
