import type { Reason } from "../../api/reason.js";
import { HOUR } from "../../units/duration.js";
import { percent } from "../../units/text.js";
import type { ForecastAccuracy } from "./series.js";

/** Compares the peak of each whole hour, for algorithms whose forecast is its own bound. */
export function hourlyAccuracy(
  actual: ArrayLike<number>,
  forecastAt: (index: number) => number,
  stepSeconds: number,
): ForecastAccuracy | undefined {
  const width = Math.max(1, Math.round(HOUR / stepSeconds));
  const checks = Math.floor(actual.length / width);
  let [missed, total, above] = [0, 0, 0];
  for (let first = 0; first < checks * width; first += width) {
    let [peak, bound] = [-Infinity, -Infinity];
    for (let index = first; index < first + width; index++) {
      peak = Math.max(peak, actual[index]!);
      bound = Math.max(bound, forecastAt(index));
    }
    missed += Math.abs(peak - bound);
    total += Math.abs(peak);
    above += Number(peak - bound > 1e-9 * Math.abs(peak));
  }
  if (checks === 0) return undefined;
  return { peakError: missed / Math.max(Number.MIN_VALUE, total || missed), aboveUpper: above / checks, checks };
}

/** The parts of a forecast that tell its accuracy, after the reason for the forecast itself. */
export function withAccuracy(
  reason: Reason,
  accuracy: ForecastAccuracy | undefined,
): { accuracy?: ForecastAccuracy; reasons: Reason[] } {
  if (accuracy === undefined) return { reasons: [reason] };
  const { checks, peakError, aboveUpper } = accuracy;
  const message = `fitted without the last ${checks} hours, it missed their peaks by ${percent(peakError)} on average, and was too low for ${percent(aboveUpper)}`;
  return { accuracy, reasons: [reason, { code: "Accuracy", message }] };
}
