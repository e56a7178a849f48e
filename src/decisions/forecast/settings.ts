// The `algorithm` of a TimeSeriesPrediction or an autoscaler, and what it gives for a status.
import type { PredictedSample, PredictionAlgorithm } from "../../api/prediction/prediction.js";
import { DAY, formatDuration, HOUR, MINUTE, parseDuration } from "../../units/duration.js";
import { InputError, quote, within } from "../../units/errors.js";
import type { DspEstimator } from "./dsp/estimators.js";
import { forecastWith, HISTORY_SECONDS, type ForecastSettings } from "./forecast.js";
import { MAX_HISTORY_POINTS, MAX_HISTORY_SECONDS } from "./limits.js";
import { DEFAULT_PERCENTILE, type BucketSettings, type PercentileSettings } from "./percentile.js";
import { lastTimeOf, type TimeSeries } from "./series.js";
import { samplesOf } from "./status-samples.js";

/** How often the davit algorithm is fitted anew. */
export const REFIT_SECONDS = 300;

type Dsp = NonNullable<PredictionAlgorithm["dsp"]>;

/** Throws an InputError that starts with the field's path below `algorithm`. */
export function parseForecastSettings({
  algorithmType,
  dsp = {},
  percentile = {},
}: PredictionAlgorithm = {}): ForecastSettings {
  if (algorithmType === "percentile")
    return { algorithm: "percentile", ...exactSpans("percentile", percentile, MINUTE), ...parsePercentile(percentile) };
  if (algorithmType && algorithmType !== "davit" && algorithmType !== "dsp")
    throw new InputError(`algorithmType: ${quote(algorithmType)} is not an algorithm; use davit, dsp or percentile`);
  const estimators = parseEstimators(dsp.estimators);
  if (algorithmType !== "dsp" || estimators.length === 0) return { algorithm: "davit", ...davitSpans(dsp) };
  const spans = exactSpans("dsp", dsp, 2 * DAY);
  if (DAY % spans.stepSeconds !== 0)
    throw new InputError(`dsp.sampleInterval: ${dsp.sampleInterval} does not divide a day; use one such as 60s`);
  if (spans.historySeconds < 2 * DAY)
    throw new InputError(`dsp.sampleInterval: ${dsp.sampleInterval} is too fine for 2d of history; use 2s or more`);
  return { algorithm: "dsp", ...spans, estimators };
}

function readSpans(section: string, given: Pick<Dsp, "sampleInterval" | "historyLength">, leastHistory: number) {
  const stepSeconds = readSeconds(`${section}.sampleInterval`, given.sampleInterval, 1, HOUR) ?? MINUTE;
  const asked = readSeconds(`${section}.historyLength`, given.historyLength, leastHistory, MAX_HISTORY_SECONDS);
  return { stepSeconds, asked, most: MAX_HISTORY_POINTS * stepSeconds };
}

/** Telling weekdays apart takes two weeks, and old days do a blend no harm, so a shorter history is lengthened. */
function davitSpans(dsp: Dsp) {
  const { stepSeconds, asked = 0, most } = readSpans("dsp", dsp, 1);
  return { stepSeconds, historySeconds: Math.min(most, Math.max(asked, HISTORY_SECONDS)) };
}

function exactSpans(...args: Parameters<typeof readSpans>) {
  const { stepSeconds, asked, most } = readSpans(...args);
  if (asked === undefined || asked <= most)
    return { stepSeconds, historySeconds: asked ?? Math.min(most, HISTORY_SECONDS) };
  throw new InputError(
    `${args[0]}.historyLength: ${formatDuration(asked)} is over ${MAX_HISTORY_POINTS} samples; shorten it, or raise sampleInterval`,
  );
}

const MAX_ESTIMATORS = 16;

/** In Crane's order, which decides ties. */
function parseEstimators({ maxValue = [], fft = [] }: Dsp["estimators"] = {}): DspEstimator[] {
  if (maxValue.length + fft.length > MAX_ESTIMATORS)
    throw new InputError(`dsp.estimators: there are ${maxValue.length + fft.length}; give at most ${MAX_ESTIMATORS}`);
  const highest = maxValue.map(({ marginFraction }, index): DspEstimator => {
    const field = `dsp.estimators.maxValue[${index}].marginFraction`;
    return { type: "maxValue", marginFraction: readNumber(field, marginFraction, MARGIN) };
  });
  const filters = fft.map((given, index): DspEstimator => {
    const read = (name: keyof typeof given, range = NOT_NEGATIVE) =>
      readNumber(`dsp.estimators.fft[${index}].${name}`, given[name], range);
    return {
      type: "fft",
      marginFraction: read("marginFraction", MARGIN),
      lowAmplitudeThreshold: read("lowAmplitudeThreshold"),
      highFrequencyThreshold: read("highFrequencyThreshold"),
      minNumOfSpectrumItems: read("minNumOfSpectrumItems"),
      maxNumOfSpectrumItems: read("maxNumOfSpectrumItems"),
    };
  });
  return [...highest, ...filters];
}

/** The samples that a fit at `now` puts in a status, until two windows ahead. Empty if the algorithm refuses. */
export function statusSamples(
  series: TimeSeries,
  settings: ForecastSettings,
  now: number,
  windowSeconds: number,
): PredictedSample[] {
  const until = now + 2 * windowSeconds;
  return samplesOf(forecastWith(series, settings, until - lastTimeOf(series)).points, now, until);
}

type Given = NonNullable<PredictionAlgorithm["percentile"]>;

function parsePercentile({ histogram = {}, ...given }: Given): PercentileSettings {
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

const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;

interface Range {
  readonly allows: (value: number) => boolean;
  readonly text: string;
}

const POSITIVE: Range = { allows: (value) => value > 0, text: "more than 0" };
const NOT_NEGATIVE: Range = { allows: (value) => value >= 0, text: "0 or more" };
const FRACTION: Range = { allows: (value) => value > 0 && value <= 1, text: "more than 0 and at most 1" };
const MARGIN: Range = { allows: (value) => value >= 0 && value <= 10, text: "0 to 10, where 0.15 adds 15%" };

/** Undefined for a setting that is absent or empty. */
function readNumber(field: string, given: string | number | undefined, range: Range): number | undefined {
  if (given === undefined || given === "") return undefined;
  const text = String(given);
  if (text.length > 64 || !DECIMAL.test(text) || !Number.isFinite(Number(text)))
    throw new InputError(`${field}: ${quote(text)} is not a number; write it like "0.15"`);
  if (!range.allows(Number(text))) throw new InputError(`${field}: ${text} is out of range; give ${range.text}`);
  return Number(text);
}

/** Undefined for a setting that is absent or empty. */
export function readSeconds(field: string, text: string | undefined, least: number, most: number): number | undefined {
  if (!text) return undefined;
  const seconds = within(field, () => parseDuration(text));
  if (seconds >= least && seconds <= most && Number.isInteger(seconds)) return seconds;
  throw new InputError(
    `${field}: ${text} is out of range; give whole seconds from ${formatDuration(least)} to ${formatDuration(most)}`,
  );
}
