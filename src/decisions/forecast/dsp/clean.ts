import { HOUR } from "../../../units/duration.js";
import { lastTimeOf, samplePercentile, type TimeSeries } from "../series.js";

export interface CleanedSeries {
  /** One per step, ending at the last sample. */
  readonly samples: Float64Array;
  /** The end of the long gap before which everything was dropped, if there was one. */
  readonly gapEnd: number | undefined;
}

const MIN_SAMPLES_FOR_OUTLIERS = 1000;

/** Crane's cleaning. Crane discards a series with uneven steps; here samples go to the nearest step instead. */
export function clean(series: TimeSeries, stepSeconds: number, historySeconds: number): CleanedSeries {
  const { times, values } = series;
  const end = lastTimeOf(series);
  let first = times.length - 1;
  const inHistory = (index: number) => index >= 0 && times[index]! > end - historySeconds - HOUR;
  while (inHistory(first - 1) && times[first]! - times[first - 1]! <= HOUR) first--;

  const stepsBack = (index: number) => Math.round((end - times[index]!) / stepSeconds);
  const filled = new Float64Array(stepsBack(first) + 1);
  filled[0] = values[first]!;
  for (let index = first + 1; index < times.length; index++) {
    const [from, to] = [filled.length - 1 - stepsBack(index - 1), filled.length - 1 - stepsBack(index)];
    for (let at = from + 1; at < to; at++)
      filled[at] = values[index - 1]! + ((values[index]! - values[index - 1]!) * (at - from)) / (to - from);
    filled[to] = values[index]!;
  }
  const wholeHours = Math.floor((Math.floor((filled.length * stepSeconds) / HOUR) * HOUR) / stepSeconds);
  const samples = withoutOutliers(filled.slice(filled.length - wholeHours));
  return { samples, gapEnd: inHistory(first - 1) ? times[first] : undefined };
}

function withoutOutliers(samples: Float64Array): Float64Array {
  if (samples.length < MIN_SAMPLES_FOR_OUTLIERS) return samples;
  const [low, high] = [samplePercentile(samples, 0.1 / 100), samplePercentile(samples, 99.9 / 100)];
  for (let at = 1; at < samples.length; at++)
    if (samples[at]! > high || samples[at]! < low) samples[at] = samples[at - 1]!;
  return samples;
}
