import { Histogram, linearBuckets, upperEdge } from "../recommend/histogram.js";
import { lastTimeOf, timesAhead, type Forecast, type Spans, type TimeSeries } from "./series.js";

// Crane's defaults.
const PERCENTILE = 0.99;
const MIN_SAMPLE_WEIGHT = 1e-5;
const MAX_VALUE = 100;
const BUCKETS = linearBuckets(0.1, MAX_VALUE);

/** Crane's other forecaster: one percentile of the history, in which a sample weighs as much as its value. */
export function forecastPercentile(
  series: TimeSeries,
  { horizonSeconds, stepSeconds, historySeconds }: Spans,
): Forecast {
  const end = lastTimeOf(series);
  const histogram = new Histogram();
  for (let index = series.times.length - 1; index >= 0 && series.times[index]! >= end - historySeconds; index--) {
    const sample = Math.max(0, series.values[index]!);
    histogram.add(BUCKETS.indexOf(sample), Math.max(MIN_SAMPLE_WEIGHT, sample));
  }
  const bucket = histogram.percentileBucket(PERCENTILE);
  if (bucket === BUCKETS.count - 1) {
    const message = `the percentile is above ${MAX_VALUE}, where Crane's histogram ends; use the davit algorithm`;
    return { points: [], reasons: [{ code: "AboveHistogram", message }] };
  }
  const value = upperEdge(BUCKETS, bucket);
  return {
    points: timesAhead(end, stepSeconds, horizonSeconds).map((timestamp) => ({ timestamp, value, upper: value })),
    reasons: [
      { code: "Percentile", message: "the 99th percentile of the history, with samples weighted by their value" },
    ],
  };
}
