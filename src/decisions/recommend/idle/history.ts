import { formatDuration, MINUTE } from "../../../units/duration.js";
import { percent } from "../../../units/text.js";
import { samplePercentile, type TimeSeries } from "../../forecast/series.js";
import { idle, inUse, unknown, type IdleCheck } from "./objects.js";
import type { IdleThreshold } from "./settings.js";

export const IDLE_STEP_SECONDS = 5 * MINUTE;
/** An older history says nothing of the present. */
const MAX_SILENCE_SECONDS = 30 * MINUTE;

export interface ThresholdSeries {
  readonly threshold: IdleThreshold;
  /** In the threshold's unit, one value a step. */
  readonly series: TimeSeries;
}

interface HistoryCheckOptions {
  readonly description: string;
  readonly minHistorySeconds: number;
  readonly now: number;
}

/** Idle only if every measure is low and well attested; a high one settles it on any data. There must be one. */
export function checkIdleHistory(measures: readonly ThresholdSeries[], options: HistoryCheckOptions): IdleCheck {
  const checks = measures.map((measured) => checkThreshold(measured, options));
  return (
    checks.find(({ state }) => state === "in-use") ??
    checks.find(({ state }) => state === "unknown") ??
    idle(options.description, ...checks.flatMap(({ reasons }) => reasons))
  );
}

function checkThreshold(
  { threshold, series }: ThresholdSeries,
  { description, minHistorySeconds, now }: HistoryCheckOptions,
): IdleCheck {
  const { key, limit, percentile, format } = threshold;
  const lacking = (what: string) => unknown("NotEnoughData", `${key}: ${what}`);
  const samples = Array.from(series.values, (value, index) => ({ value, time: series.times[index]! })).filter(
    ({ value }) => Number.isFinite(value),
  );
  const last = samples.at(-1);
  if (last === undefined) return lacking("Prometheus has no samples of it, or of one of its pods");
  const values = samples.map(({ value }) => value);
  const level = samplePercentile(values, percentile);
  const coveredSeconds = samples.length * IDLE_STEP_SECONDS;
  const covered = formatDuration(coveredSeconds);
  const finding = `${key}: at most ${format(level)} for ${percent(percentile)} of ${covered}`;
  if (level > limit) return inUse("AboveThreshold", `${finding}, which is above ${format(limit)}`);
  if (coveredSeconds < minHistorySeconds) {
    return lacking(`there are ${covered} of samples, and min-history is ${formatDuration(minHistorySeconds)}`);
  }
  if (now - last.time > MAX_SILENCE_SECONDS)
    return lacking(`the last sample is ${formatDuration(now - last.time)} old`);
  return idle(description, { code: "BelowThreshold", message: `${finding}, which is within ${format(limit)}` });
}
