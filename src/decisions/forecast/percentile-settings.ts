import type { PredictionAlgorithm } from "../../api/prediction/prediction.js";
import { DAY } from "../../units/duration.js";
import { InputError } from "../../units/errors.js";
import { FRACTION, MARGIN, NOT_NEGATIVE, POSITIVE, readNumber, readSeconds } from "./setting-fields.js";

type Given = NonNullable<PredictionAlgorithm["percentile"]>;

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

export function parsePercentile({ histogram = {}, ...given }: Given): PercentileSettings {
  const read = (name: "percentile" | "marginFraction" | "targetUtilization" | "minSampleWeight", range = FRACTION) =>
    readNumber(`percentile.${name}`, given[name], range) ?? DEFAULT_PERCENTILE[name];
  return {
    aggregated: given.aggregated ?? DEFAULT_PERCENTILE.aggregated,
    percentile: read("percentile"),
    marginFraction: read("marginFraction", MARGIN),
    targetUtilization: read("targetUtilization"),
    minSampleWeight: read("minSampleWeight", NOT_NEGATIVE),
    epsilon: readNumber("percentile.histogram.epsilon", histogram.epsilon, POSITIVE) ?? DEFAULT_PERCENTILE.epsilon,
    halfLifeSeconds: readSeconds("percentile.histogram.halfLife", histogram.halfLife, 1, 3650 * DAY) ?? Infinity,
    buckets: parseBuckets(histogram),
  };
}

function parseBuckets(given: NonNullable<Given["histogram"]>): BucketSettings {
  const read = (name: keyof typeof given) => readNumber(`percentile.histogram.${name}`, given[name], POSITIVE);
  const maxValue = read("maxValue") ?? DEFAULT_PERCENTILE.buckets.maxValue;
  const size = read("bucketSize") ?? DEFAULT_PERCENTILE.buckets.firstSize;
  const [firstSize, growth] = [read("firstBucketSize"), read("bucketSizeGrowthRatio")];
  if (firstSize !== undefined && growth !== undefined) return { maxValue, firstSize, growth };
  if (firstSize === undefined && growth === undefined) return { maxValue, firstSize: size, growth: 0 };
  throw new InputError(
    "percentile.histogram: growing buckets need both firstBucketSize and bucketSizeGrowthRatio; give both or neither",
  );
}
