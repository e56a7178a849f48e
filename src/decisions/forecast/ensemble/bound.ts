// The upper bound comes from the replay's own errors, so it assumes nothing about their distribution.
import { DAY, HOUR } from "../../../units/duration.js";
import type { Accuracy } from "../series.js";
import type { Trial } from "./replay.js";

const QUANTILE = 0.9;
const HALF_LIFE_SECONDS = 10 * DAY;
/** Errors made within about an hour of this time of day count this much more. */
const SAME_HOUR_WEIGHT = 5;
const MIN_TRIALS = 12;
/** The newest part of the replay is held out, to measure the bound on errors that did not shape it. */
const HELD_OUT_SHARE = 0.2;

const isJudged = ({ actual, expected, scale }: Trial) => !Number.isNaN(actual + expected + scale);
/** In units of the scale. After a spell without any error there is no such unit, and the error is passed over. */
const scaledError = ({ actual, expected, scale }: Trial) => (scale > 0 ? (actual - expected) / scale : 0);

function errorQuantile(trials: readonly Trial[], weightOf: (trial: Trial) => number): number | undefined {
  if (trials.length < MIN_TRIALS) return undefined;
  const errors = trials
    .map((trial) => ({ error: scaledError(trial), weight: weightOf(trial) }))
    .sort((a, b) => a.error - b.error);
  let missing = QUANTILE * errors.reduce((sum, { weight }) => sum + weight, 0);
  return errors.find(({ weight }) => (missing -= weight) <= 0)?.error;
}

const recency = ({ ageSeconds }: Trial) => 2 ** (-ageSeconds / HALF_LIFE_SECONDS);

function relevance(trial: Trial): number {
  const hoursOff = Math.min(trial.ageSeconds % DAY, DAY - (trial.ageSeconds % DAY)) / HOUR;
  return recency(trial) * (1 + SAME_HOUR_WEIGHT * Math.exp(-(hoursOff ** 2) / 2));
}

/** What the last trial's outcome stays under nine times in ten. Undefined if too few trials have been judged. */
export function upperBound(trials: readonly Trial[]): number | undefined {
  const quantile = errorQuantile(trials.filter(isJudged), relevance);
  const next = trials.at(-1);
  return quantile === undefined || next === undefined ? undefined : next.expected + quantile * next.scale;
}

export function accuracyOf(trials: readonly Trial[]): Accuracy | undefined {
  const earlier = trials.filter(isJudged);
  const heldOut = earlier.splice(Math.ceil((1 - HELD_OUT_SHARE) * earlier.length));
  const quantile = errorQuantile(earlier, recency);
  if (quantile === undefined || heldOut.length < MIN_TRIALS) return undefined;
  const total = (of: (trial: Trial) => number) => heldOut.reduce((sum, trial) => sum + of(trial), 0);
  const missed = total(({ actual, expected }) => Math.abs(actual - expected));
  // Blending equal numbers can change their last digit, which is no miss.
  const isAbove = ({ actual, expected, scale }: Trial) =>
    actual - (expected + quantile * scale) > 1e-9 * Math.abs(actual);
  return {
    peakError:
      missed /
      Math.max(
        Number.MIN_VALUE,
        missed,
        total(({ actual }) => Math.abs(actual)),
      ),
    aboveUpper: total((trial) => Number(isAbove(trial))) / heldOut.length,
    checks: heldOut.length,
  };
}
