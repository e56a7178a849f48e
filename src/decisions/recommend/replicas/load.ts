// Statistics of a workload's total usage.
import { HOUR, MINUTE } from "../../../units/duration.js";
import { DEFAULT_ESTIMATORS } from "../../forecast/dsp/estimators.js";
import type { ForecastSettings } from "../../forecast/forecast.js";
import { lastTimeOf, samplePercentile, type Forecast, type TimeSeries } from "../../forecast/series.js";
import { LOAD_HISTORY_SECONDS } from "./settings.js";

export const LOAD_STEP_SECONDS = MINUTE;
/** At the samples' own step a fit would take a third of a second per workload. */
const FORECAST_STEP_SECONDS = 10 * MINUTE;

function valuesBy({ times, values }: TimeSeries, groupOf: (time: number) => number): Map<number, number[]> {
  const groups = new Map<number, number[]>();
  for (let index = 0; index < times.length; index++) {
    const key = groupOf(times[index]!);
    if (!groups.get(key)?.push(values[index]!)) groups.set(key, [values[index]!]);
  }
  return groups;
}

const SETTINGS: ForecastSettings = {
  algorithm: "dsp",
  stepSeconds: FORECAST_STEP_SECONDS,
  historySeconds: LOAD_HISTORY_SECONDS,
  estimators: DEFAULT_ESTIMATORS,
};

/** The fit that gives the week ahead, if the load has a daily or weekly rhythm. */
export function weekAheadFit(series: TimeSeries) {
  const steps = valuesBy(series, (time) => time - (time % FORECAST_STEP_SECONDS));
  const values = [...steps.values()].map((step) => step.reduce((sum, value) => sum + value) / step.length);
  const means = { times: [...steps.keys()], values };
  return { series: [means], settings: SETTINGS, until: lastTimeOf(means) + LOAD_HISTORY_SECONDS };
}

/** The history followed by the forecast, each value standing for the same length of time. */
export function withForecast({ values }: TimeSeries, { points }: Forecast): number[] {
  const repeated = points.flatMap(({ value }) => Array<number>(FORECAST_STEP_SECONDS / LOAD_STEP_SECONDS).fill(value));
  return Array.from(values).concat(repeated);
}

/** The median of the busiest hour of the day over that of the quietest, where an idle hour counts as 0.1. */
export function fluctuationOf(series: TimeSeries): number {
  const hours = valuesBy(series, (time) => Math.floor(time / HOUR) % 24);
  const medians = [...hours.values()].map((values) => samplePercentile(values, 0.5));
  return Math.max(...medians) / (Math.min(...medians) || 0.1);
}
