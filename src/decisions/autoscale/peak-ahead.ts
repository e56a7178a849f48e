import type { PredictedMetric } from "../../api/prediction/prediction.js";

export interface Peak {
  readonly value: number;
  /** The forecast could not be renewed, so this is the highest of the last one. */
  readonly held: boolean;
}

/** No forecast could be tried, for lack of data. An algorithm that refuses the data leaves an empty list instead. */
export const lacksData = (metric: PredictedMetric | undefined): boolean => metric?.prediction === undefined;

/**
 * The most that a forecast of one series asks for from now until the end of the window. A forecast that is no longer
 * renewed gives the peak of all its samples, and so never falls: an outage must not look like idleness.
 */
export function peakAhead(metric: PredictedMetric | undefined, now: number, windowSeconds: number): Peak | undefined {
  const [series, ...others] = metric?.prediction ?? [];
  if (metric === undefined || series === undefined || others.length > 0) return undefined;
  const samples = (series.samples ?? [])
    .map(({ timestamp = NaN, value }) => ({ timestamp, value: Number(value) }))
    .filter(({ timestamp, value }) => Number.isFinite(timestamp + value));
  const ahead = samples.filter(({ timestamp }) => timestamp >= now && timestamp <= now + windowSeconds);
  const covered = samples.some(({ timestamp }) => timestamp >= now + windowSeconds);
  const held = !metric.ready || !covered || ahead.length === 0;
  const value = (held ? samples : ahead).reduce((most, sample) => Math.max(most, sample.value), -Infinity);
  return samples.length === 0 ? undefined : { value: Math.max(0, value), held };
}
