import { formatDuration } from "../../units/duration.js";
import { linearBuckets, upperEdge, type Buckets } from "../recommend/histogram.js";
import { hourlyAccuracy, withAccuracy } from "./accuracy.js";
import { lastTimeOf, noForecast, timesAhead, type Forecast, type ForecastSpans, type TimeSeries } from "./series.js";

export interface BucketSettings {
  readonly maxValue: number;
  readonly firstSize: number;
  /** How much wider each bucket is than the one before. 0 makes them equal. */
  readonly growth: number;
}

export interface PercentileSettings {
  /** All series of a query go into one histogram. */
  readonly aggregated: boolean;
  readonly percentile: number;
  readonly marginFraction: number;
  readonly targetUtilization: number;
  readonly minSampleWeight: number;
  /** A bucket of less weight counts as empty. */
  readonly epsilon: number;
  readonly halfLifeSeconds: number;
  readonly buckets: BucketSettings;
}

/** Crane's. */
export const DEFAULT_PERCENTILE: PercentileSettings = {
  aggregated: false,
  percentile: 0.99,
  marginFraction: 0,
  targetUtilization: 1,
  minSampleWeight: 1e-5,
  epsilon: 1e-10,
  halfLifeSeconds: Infinity,
  buckets: { maxValue: 100, firstSize: 0.1, growth: 0 },
};

const HELD_OUT_SHARE = 0.2;

interface Sample {
  readonly time: number;
  readonly value: number;
}

/** Crane's other forecaster: one percentile of all the series' samples, each of which weighs as much as its value. */
export function forecastPercentile(
  all: readonly TimeSeries[],
  options: ForecastSpans & Partial<PercentileSettings>,
): Forecast {
  const settings = { ...DEFAULT_PERCENTILE, ...options };
  const end = Math.max(...all.map(lastTimeOf));
  const samples = all
    .flatMap(({ times, values }) => Array.from(times, (time, index) => ({ time, value: Math.max(0, values[index]!) })))
    .filter(({ time }) => time >= end - settings.historySeconds);
  const value = estimate(samples, end, settings);
  if (value === undefined) {
    const problem = `the percentile is above ${settings.buckets.maxValue}, where the histogram ends`;
    return noForecast("AboveHistogram", `${problem}; raise histogram.maxValue, or use the davit algorithm`);
  }
  const start = samples.reduce((first, { time }) => Math.min(first, time), end);
  const message = `percentile ${settings.percentile} of ${formatDuration(end - start)} of history, with samples weighted by their value`;
  const times = timesAhead(end, settings.stepSeconds, settings.horizonSeconds);
  return {
    points: times.map((timestamp) => ({ timestamp, value, upper: value })),
    ...withAccuracy(
      { code: "Percentile", message },
      accuracyAfter(end - HELD_OUT_SHARE * (end - start), samples, settings),
    ),
  };
}

function accuracyAfter(cut: number, samples: readonly Sample[], settings: ForecastSpans & PercentileSettings) {
  const earlier = samples.filter(({ time }) => time <= cut);
  const value = estimate(earlier, cut, settings);
  const later = samples.filter(({ time }) => time > cut).map((sample) => sample.value);
  return value === undefined ? undefined : hourlyAccuracy(later, () => value, settings.stepSeconds);
}

/** Undefined if it lies beyond the histogram. A sample at `end` has its full weight. */
function estimate(samples: readonly Sample[], end: number, settings: PercentileSettings): number | undefined {
  const buckets = bucketsOf(settings.buckets);
  const weights = new Map<number, number>();
  for (const { time, value } of samples) {
    const index = buckets.indexOf(value);
    const weight = Math.max(settings.minSampleWeight, value) * 2 ** ((time - end) / settings.halfLifeSeconds);
    weights.set(index, (weights.get(index) ?? 0) + weight);
  }
  const live = [...weights].filter(([, weight]) => weight >= settings.epsilon).sort(([a], [b]) => a - b);
  let missing = settings.percentile * live.reduce((sum, [, weight]) => sum + weight, 0);
  const [bucket] = live.find(([, weight]) => (missing -= weight) <= 0) ?? live.at(-1) ?? [0];
  if (bucket === buckets.count - 1) return undefined;
  return (upperEdge(buckets, bucket) * (1 + settings.marginFraction)) / settings.targetUtilization;
}

function bucketsOf({ maxValue, firstSize, growth }: BucketSettings): Buckets {
  if (growth === 0) return linearBuckets(firstSize, maxValue);
  const position = (value: number) => Math.log1p((value * growth) / firstSize) / Math.log1p(growth);
  const count = Math.ceil(position(maxValue)) + 1;
  return {
    count,
    indexOf: (value) => Math.min(count - 1, Math.trunc(position(value))),
    start: (index) => (firstSize * Math.expm1(index * Math.log1p(growth))) / growth,
  };
}
