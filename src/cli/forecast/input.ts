import {
  forecast,
  forecastAll,
  forecastWith,
  isAggregated,
  type ForecastAlgorithm,
  type ForecastSettings,
} from "../../decisions/forecast/forecast.js";
import { lastTimeOf, resample } from "../../decisions/forecast/series.js";
import type { SeriesForecast } from "./print.js";

export type NamedHistory = Pick<SeriesForecast, "series" | "history">;

/** At each series' own step. */
export async function* byDefaults(
  inputs: AsyncIterable<NamedHistory>,
  algorithm: ForecastAlgorithm,
  horizonSeconds: number,
): AsyncGenerator<SeriesForecast> {
  for await (const input of inputs) yield { ...input, ...forecast(input.history, { horizonSeconds, algorithm }) };
}

/** What Prometheus would answer, had it stored these samples. */
export async function* atStep(
  inputs: AsyncIterable<NamedHistory>,
  { stepSeconds, historySeconds }: ForecastSettings,
): AsyncGenerator<NamedHistory> {
  for await (const { series, history } of inputs)
    yield { series, history: resample(history, stepSeconds, historySeconds) };
}

/** As the controller would. The series must have the settings' step. */
export async function* bySettings(
  inputs: AsyncIterable<NamedHistory>,
  settings: ForecastSettings,
  horizonSeconds: number,
): AsyncGenerator<SeriesForecast> {
  const pooled = [];
  for await (const { series, history } of inputs) {
    if (isAggregated(settings) && history.times.length > 0) pooled.push(history);
    else yield { series, history, ...forecastWith(history, settings, horizonSeconds) };
  }
  if (pooled.length === 0) return;
  const newest = pooled.reduce((a, b) => (lastTimeOf(b) > lastTimeOf(a) ? b : a));
  for (const result of forecastAll(pooled, settings, lastTimeOf(newest) + horizonSeconds))
    yield { series: `${pooled.length} series, aggregated`, history: newest, ...result };
}
