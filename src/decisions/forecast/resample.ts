import { floorToStep } from "../../units/time.js";
import { lastTimeOf, stepOf, type TimeSeries } from "./series.js";

/** How long Prometheus lets a sample stand, by default. */
const LOOKBACK_SECONDS = 300;

/** What a range query would give for stored samples: at each multiple of the step, the latest one that still stands. */
export function resample(series: TimeSeries, stepSeconds: number, historySeconds: number): TimeSeries {
  const [times, values]: [number[], number[]] = [[], []];
  const end = floorToStep(lastTimeOf(series), stepSeconds);
  // An export that is coarser than the step has no gaps for that.
  const standsSeconds = Math.max(LOOKBACK_SECONDS, series.times.length > 1 ? stepOf(series) : 0);
  let index = -1;
  for (let time = end - floorToStep(historySeconds, stepSeconds); time <= end; time += stepSeconds) {
    while ((series.times[index + 1] ?? Infinity) <= time) index++;
    if (index < 0 || time - series.times[index]! >= standsSeconds) continue;
    times.push(time);
    values.push(series.values[index]!);
  }
  return { times, values };
}
