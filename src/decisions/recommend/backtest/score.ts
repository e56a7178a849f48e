import { AMOUNT_PER_UNIT, type Resource } from "../../../units/resources.js";
import type { Method } from "./methods.js";

/** How one request fared. Amounts are millicores or bytes, and seconds are summed over pods. */
export interface Outcome {
  readonly request: number;
  readonly secondsOver: number;
  /** Usage above the request, times seconds. */
  readonly unmet: number;
}

/** One day of one resource of a container. Only `current` can lack an outcome. */
export interface ScoredDay {
  readonly start: number;
  readonly seconds: number;
  /** Usage times seconds. */
  readonly used: number;
  readonly peak: number;
  readonly outcomes: { readonly [M in Method]?: Outcome };
}

/** The samples of all pods on one day, in cores or bytes. Each stands for `stepSeconds`. */
export interface DayUsage {
  readonly start: number;
  readonly values: readonly number[];
  readonly stepSeconds: number;
}

export function scoreDay(
  resource: Resource,
  { start, values, stepSeconds }: DayUsage,
  requests: ReadonlyMap<Method, number>,
): ScoredDay {
  const perUnit = AMOUNT_PER_UNIT[resource];
  const outcomeOf = (request: number): Outcome => {
    const level = request / perUnit;
    let [over, unmet] = [0, 0];
    for (const value of values) {
      if (value <= level) continue;
      over++;
      unmet += value - level;
    }
    return { request, secondsOver: over * stepSeconds, unmet: unmet * perUnit * stepSeconds };
  };
  return {
    start,
    seconds: values.length * stepSeconds,
    used: values.reduce((sum, value) => sum + value, 0) * perUnit * stepSeconds,
    peak: values.reduce((peak, value) => Math.max(peak, value), 0) * perUnit,
    outcomes: Object.fromEntries([...requests].map(([method, request]) => [method, outcomeOf(request)])),
  };
}
