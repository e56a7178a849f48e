import type { Reason } from "../../api/reason.js";
import { percent } from "../../units/text.js";

/** What an algorithm makes of one resource, in whole millicores or bytes. */
export interface Estimate {
  readonly target: number;
  readonly lowerBound?: number;
  readonly upperBound?: number;
  readonly reasons: readonly Reason[];
}

export const describePercent = (fraction: number) => percent(fraction, 2);

/** The end of a message for an amount that was divided by `targetUtilization`. */
export const describeUtilization = (targetUtilization: number) =>
  targetUtilization === 1 ? "" : `, at ${describePercent(targetUtilization)} target utilization`;
