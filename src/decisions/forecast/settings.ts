// The `algorithm` of a TimeSeriesPrediction or an autoscaler, and what it gives for a status.
import type { PredictionAlgorithm, PredictedSample } from "../../api/prediction/prediction.js";
import { DAY, formatDuration, HOUR, MINUTE } from "../../units/duration.js";
import { InputError, quote } from "../../units/errors.js";
import type { Estimator } from "./dsp/estimators.js";
import { forecastWith, HISTORY_SECONDS, type Settings } from "./forecast.js";
import { MAX_HISTORY_POINTS, MAX_HISTORY_SECONDS } from "./limits.js";
import { parsePercentile } from "./percentile-settings.js";
import { samplesOf } from "./samples.js";
import { lastTimeOf, type TimeSeries } from "./series.js";
import { MARGIN, NOT_NEGATIVE, readNumber, readSeconds } from "./setting-fields.js";

export type { Settings };

/** How often the davit algorithm is fitted anew. */
export const REFIT_SECONDS = 300;

type Dsp = NonNullable<PredictionAlgorithm["dsp"]>;

/** Throws an InputError that starts with the field's path below `algorithm`. */
export function parseSettings({ algorithmType, dsp = {}, percentile = {} }: PredictionAlgorithm = {}): Settings {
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
function parseEstimators({ maxValue = [], fft = [] }: Dsp["estimators"] = {}): Estimator[] {
  if (maxValue.length + fft.length > MAX_ESTIMATORS)
    throw new InputError(`dsp.estimators: there are ${maxValue.length + fft.length}; give at most ${MAX_ESTIMATORS}`);
  const highest = maxValue.map(({ marginFraction }, index): Estimator => {
    const field = `dsp.estimators.maxValue[${index}].marginFraction`;
    return { type: "maxValue", marginFraction: readNumber(field, marginFraction, MARGIN) };
  });
  const filters = fft.map((given, index): Estimator => {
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
  settings: Settings,
  now: number,
  windowSeconds: number,
): PredictedSample[] {
  const until = now + 2 * windowSeconds;
  return samplesOf(forecastWith(series, settings, until - lastTimeOf(series)).points, now, until);
}
