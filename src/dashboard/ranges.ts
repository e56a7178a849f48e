import { DAY, HOUR, MINUTE } from "../units/duration.js";
import { InputError, quote } from "../units/errors.js";
import { floorToStep } from "../units/time.js";
import type { Steps } from "./wire.js";

/** The spans that a chart can show. No other can be asked for, which bounds the cost of a query. */
export const RANGES = new Map([
  ["1d", { label: "Day", seconds: DAY, stepSeconds: 5 * MINUTE }],
  ["7d", { label: "Week", seconds: 7 * DAY, stepSeconds: 30 * MINUTE }],
  ["30d", { label: "Month", seconds: 30 * DAY, stepSeconds: 2 * HOUR }],
]);

export function stepsOf(name: string, now: number): Steps {
  const range = RANGES.get(name);
  if (range === undefined) {
    throw new InputError(`range: ${quote(name)} is unknown; choose from ${[...RANGES.keys()].join(", ")}`);
  }
  const to = floorToStep(now, MINUTE);
  return { from: to - range.seconds, to, stepSeconds: range.stepSeconds };
}

export const DEFAULT_RANGE = { workload: "7d", autoscaler: "1d" } as const;
