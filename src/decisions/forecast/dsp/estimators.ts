import { HOUR } from "../../../units/duration.js";
import { Fourier, magnitudes } from "./fourier.js";

/** For each position in the period, the highest value that it has had. */
export interface MaxValueEstimator {
  readonly type: "maxValue";
  readonly marginFraction?: number;
}

/** The last period, without its weak and fast components. Zero or absent means Crane's default. */
export interface FftEstimator {
  readonly type: "fft";
  readonly marginFraction?: number;
  readonly minNumOfSpectrumItems?: number;
  readonly maxNumOfSpectrumItems?: number;
  readonly lowAmplitudeThreshold?: number;
  /** In hertz. */
  readonly highFrequencyThreshold?: number;
}

export type DspEstimator = MaxValueEstimator | FftEstimator;

export const DEFAULT_ESTIMATORS: readonly DspEstimator[] = [
  { minNumOfSpectrumItems: 3, lowAmplitudeThreshold: 1 },
  { minNumOfSpectrumItems: 50, lowAmplitudeThreshold: 0.05 },
].flatMap((filter) =>
  [0.01, 0.1, 0.15, 0.2].map((marginFraction) => ({ type: "fft" as const, ...filter, marginFraction })),
);

/** What Crane puts in place of a value of zero or less. */
const LEAST_VALUE = 0.01;

/** Estimates the next period from whole periods. All estimators of one history share its spectrum. */
export function periodEstimator(
  history: Float64Array,
  period: number,
  stepSeconds: number,
): (estimator: DspEstimator) => Float64Array {
  const fourier = new Fourier(history.length);
  const spectrum = fourier.forward(history);
  return (estimator) => {
    const next =
      estimator.type === "maxValue"
        ? highestAtEachPosition(history, period)
        : fourier
            .inverse(filtered(spectrum, estimator, stepSeconds))
            .slice(-period)
            .map((value) => (value <= 0 ? LEAST_VALUE : value));
    return next.map((value) => value * (1 + (estimator.marginFraction ?? 0)));
  };
}

function highestAtEachPosition(history: Float64Array, period: number): Float64Array {
  const highest = history.slice(0, period);
  history.forEach((value, index) => (highest[index % period] = Math.max(highest[index % period]!, value)));
  return highest;
}

function filtered(spectrum: Float64Array, estimator: FftEstimator, stepSeconds: number): Float64Array {
  const count = spectrum.length / 2;
  // A bin and its mirror are given one amplitude. In Crane, rounding decides whether the mirror of the weakest survives.
  const amplitudes = magnitudes(spectrum).map((_, k, all) => all[Math.min(k, count - k)]! / count);
  const strongest = amplitudes
    .slice(1, Math.ceil(count / 2))
    .sort()
    .reverse();
  const weakestAllowed = strongest[(estimator.maxNumOfSpectrumItems || 100) - 1] ?? strongest.at(-1) ?? 0;
  const weakestRequired = strongest[(estimator.minNumOfSpectrumItems || 3) - 1] ?? Infinity;
  const cutOff = Math.min(Math.max(weakestAllowed, estimator.lowAmplitudeThreshold || 1), weakestRequired);
  const highFrequency = estimator.highFrequencyThreshold || 1 / HOUR;
  return spectrum.map((part, index) => {
    const k = index >> 1;
    return amplitudes[k]! < cutOff && k / (count * stepSeconds) > highFrequency ? 0 : part;
  });
}

/** Crane's score, in which too low costs more than too high. Near zero it is the mean absolute error. */
export function errorOf(actual: Float64Array, estimate: Float64Array): number {
  const relative = actual.every((value) => value >= 0.001);
  const cost = (y: number, f: number) =>
    !relative ? Math.abs(f - y) : f >= y ? (f - y) / y : -Math.log(f / y) / Math.log(1.25);
  return actual.reduce((sum, value, index) => sum + cost(value, estimate[index]!), 0) / actual.length;
}
