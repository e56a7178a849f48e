// Replays the history: at each origin the rules are blended by how well they have done on what was known by then.
import { DAY, HOUR, MINUTE } from "../../../units/duration.js";
import type { BinnedSeries } from "./grid.js";
import { RULE_NAMES, type ForecastRules } from "./rules.js";

/** One forecast of the replay. */
export interface ReplayedForecast {
  /** From its origin to the end of the series. */
  readonly ageSeconds: number;
  readonly expected: number;
  /** How large errors had lately been. NaN until one has been seen. */
  readonly scale: number;
  /** NaN in a gap, and for what is still to come. */
  readonly actual: number;
}

export interface EnsembleReplay {
  /** Oldest first. The last is the forecast from the end of the series. */
  readonly forecasts: readonly ReplayedForecast[];
  /** Of the rules, in that last forecast. */
  readonly weights: Float64Array;
}

const ORIGIN_SECONDS = 15 * MINUTE;
const RULE_HALF_LIFE_SECONDS = DAY;
/** The scale of errors is the geometric mean of a quick and a slow average. */
const SCALE_HALF_LIVES_SECONDS = [4 * HOUR, 5 * DAY] as const;
/** A rule's weight falls with this power of its typical error. */
const SHARPNESS = 4;
/** Of the weight, left out at either end of a blend. */
const TRIMMED_SHARE = 0.15;
/** A rule counts once it has been checked about this often. */
const MIN_CHECKS = 4;

/** A decaying mean of the square roots of errors, squared again: an incident moves it little. */
class TypicalError {
  #sum = 0;
  checks = 0;

  constructor(private readonly decay: number) {}

  get value(): number {
    return (this.#sum / this.checks) ** 2;
  }

  add(error: number): void {
    if (Number.isNaN(error)) return;
    this.#sum = this.#sum * this.decay + Math.sqrt(Math.abs(error));
    this.checks = this.checks * this.decay + 1;
  }
}

/** Indexes of rules, sorted by their predictions. */
const order = new Uint8Array(RULE_NAMES.length);

/**
 * The weighted mean of the rules that have a value, without the extremes: a rule that has done well is still wrong on
 * the day that it replays an incident. With no weight on any of them, the highest.
 */
export function blend(predictions: Float64Array, weights: Float64Array): number {
  let count = 0;
  let total = 0;
  for (let rule = 0; rule < predictions.length; rule++) {
    if (Number.isNaN(predictions[rule]!)) continue;
    let at = count++;
    for (; at > 0 && predictions[order[at - 1]!]! > predictions[rule]!; at--) order[at] = order[at - 1]!;
    order[at] = rule;
    total += weights[rule]!;
  }
  if (total === 0) return count === 0 ? NaN : predictions[order[count - 1]!]!;
  const [from, to] = [TRIMMED_SHARE * total, (1 - TRIMMED_SHARE) * total];
  let sum = 0;
  for (let at = 0, below = 0; at < count; below += weights[order[at++]!]!) {
    const rule = order[at]!;
    sum += predictions[rule]! * Math.max(0, Math.min(to, below + weights[rule]!) - Math.max(from, below));
  }
  return sum / (to - from);
}

function weigh(errors: readonly TypicalError[], weights: Float64Array): void {
  let least = Infinity;
  for (let rule = 0; rule < errors.length; rule++) {
    weights[rule] = errors[rule]!.checks < MIN_CHECKS ? Infinity : errors[rule]!.value;
    least = Math.min(least, weights[rule]!);
  }
  for (let rule = 0; rule < errors.length; rule++) {
    const error = weights[rule]!;
    weights[rule] = error === Infinity ? 0 : error === least ? 1 : (least / error) ** SHARPNESS;
  }
}

/** Forecasts `target` at `reach` bins ahead, from origins all along the history. */
export function replay(grid: BinnedSeries, rules: ForecastRules, target: Float64Array, reach: number): EnsembleReplay {
  const stride = Math.max(1, Math.round(ORIGIN_SECONDS / grid.binSeconds));
  const tracker = (halfLifeSeconds: number) => new TypicalError(2 ** ((-stride * grid.binSeconds) / halfLifeSeconds));
  // With coarse bins, a day holds too few checks to judge a rule by.
  const ruleErrors = RULE_NAMES.map(() => tracker(Math.max(RULE_HALF_LIFE_SECONDS, 8 * grid.binSeconds)));
  const [quick, slow] = [tracker(SCALE_HALF_LIVES_SECONDS[0]), tracker(SCALE_HALF_LIVES_SECONDS[1])];
  const weights = new Float64Array(RULE_NAMES.length);
  const last = target.length - 1;
  const delay = Math.ceil(reach / stride);
  // A forecast is scored when its outcome is known, which is when its place in this ring comes round again.
  const pending = Array.from({ length: delay }, () => new Float64Array(RULE_NAMES.length));
  const forecasts: ReplayedForecast[] = [];
  for (let origin = last % stride; origin <= last; origin += stride) {
    const predictions = pending[forecasts.length % delay]!;
    const scored = forecasts.length >= delay ? forecasts[forecasts.length - delay] : undefined;
    if (scored !== undefined) {
      for (let rule = 0; rule < predictions.length; rule++) ruleErrors[rule]!.add(scored.actual - predictions[rule]!);
      quick.add(scored.actual - scored.expected);
      slow.add(scored.actual - scored.expected);
    }
    rules.predict(target, origin, origin + reach, predictions);
    weigh(ruleErrors, weights);
    forecasts.push({
      ageSeconds: (last - origin) * grid.binSeconds,
      expected: blend(predictions, weights),
      scale: Math.sqrt(quick.value * slow.value),
      actual: origin + reach <= last ? target[origin + reach]! : NaN,
    });
  }
  return { forecasts, weights };
}
