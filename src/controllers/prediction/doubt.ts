// A controller that starts has only Prometheus' word for the past, and a reply can lack data without saying so.
import type { PredictedSample, Prediction } from "../../api/prediction/prediction.js";
import type { Reason } from "../../api/reason.js";
import type { Forecast } from "../../decisions/forecast/series.js";
import { percent } from "../../units/text.js";

/** Two fits of one history, minutes apart, differ by far less. */
const LEAST_SHARE = 0.8;

/** The refusal is for want of samples, and so says nothing about the load. */
export const lacksHistory = ({ points, reasons }: Forecast): boolean =>
  points.length === 0 && reasons.some(({ code }) => code === "ShortHistory" || code === "Gap");

/** None if the object has been edited since they were written. */
export function inheritedSamples({ metadata, status }: Prediction, identifier: string | undefined): PredictedSample[] {
  if (!status?.conditions?.some(({ observedGeneration }) => observedGeneration === metadata.generation)) return [];
  const entry = status.predictionMetrics?.find(({ resourceIdentifier }) => resourceIdentifier === identifier);
  return entry?.prediction?.flatMap(({ samples = [] }) => samples) ?? [];
}

/** Why a first fit is not believed. A doubt ends by itself, as the inherited samples pass. */
export function doubtOf(
  forecasts: readonly Forecast[],
  inherited: readonly PredictedSample[],
  now: number,
): Reason | undefined {
  const highest = (values: number[]) => values.reduce((most, value) => (value > most ? value : most), 0);
  const ahead = inherited.filter(({ timestamp = 0 }) => timestamp >= now);
  const until = highest(ahead.map(({ timestamp = 0 }) => timestamp));
  const before = highest(ahead.map(({ value }) => Number(value)));
  const points = forecasts.flatMap((each) => each.points).filter(({ timestamp }) => timestamp <= until);
  const fresh = highest(points.map(({ upper }) => upper));
  if (fresh >= LEAST_SHARE * before || (points.length === 0 && !forecasts.every(lacksHistory))) return undefined;
  const message = `the history now gives ${percent(fresh / before)} of the peak that it gave for the same time; check that Prometheus has all of it`;
  return { code: "HistoryLost", message };
}
