// Detects missing history. A new controller knows the past only from Prometheus, whose replies can lack data silently.
import type { PredictedSample, Prediction } from "../../api/prediction/prediction.js";
import type { Reason } from "../../api/reason.js";
import type { Forecast } from "../../decisions/forecast/series.js";
import { percent } from "../../units/text.js";

/** Two fits of one history, minutes apart, differ by far less. */
const MIN_SHARE_OF_INHERITED_PEAK = 0.8;

/** There is no forecast because samples are missing, which says nothing about the load. */
export const lacksHistory = ({ points, reasons }: Forecast): boolean =>
  points.length === 0 && reasons.some(({ code }) => code === "ShortHistory" || code === "Gap");

/** The samples in the status, which an earlier controller wrote. None if the object has been edited since. */
export function inheritedSamples({ metadata, status }: Prediction, identifier: string | undefined): PredictedSample[] {
  if (!status?.conditions?.some(({ observedGeneration }) => observedGeneration === metadata.generation)) return [];
  const entry = status.predictionMetrics?.find(({ resourceIdentifier }) => resourceIdentifier === identifier);
  return entry?.prediction?.flatMap(({ samples = [] }) => samples) ?? [];
}

/** Reports a first fit that is far below the inherited samples. The report ends when those samples are in the past. */
export function detectLostHistory(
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
  if (fresh >= MIN_SHARE_OF_INHERITED_PEAK * before || (points.length === 0 && !forecasts.every(lacksHistory)))
    return undefined;
  const message = `the history now gives ${percent(fresh / before)} of the peak that it gave for the same time; check that Prometheus has all of it`;
  return { code: "HistoryLost", message };
}
