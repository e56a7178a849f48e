import type { Reason } from "../api/reason.js";
import { percent } from "../units/percent.js";
import { describeMemory, formatCpu } from "../units/quantity.js";
import type { Resource } from "../units/resources.js";

/** What an algorithm makes of one resource, in whole millicores or bytes. */
export interface Estimate {
  readonly target: number;
  readonly lowerBound?: number;
  readonly upperBound?: number;
  readonly reasons: readonly Reason[];
}

/** Millicores or bytes, for a reason's message. */
export function describeAmount(resource: Resource, amount: number): string {
  return resource === "cpu" ? formatCpu(Math.round(amount)) : describeMemory(amount);
}

export const describePercent = (fraction: number) => percent(fraction, 2);

/** The end of a message for an amount that was divided by `targetUtilization`. */
export const describeUtilization = (targetUtilization: number) =>
  targetUtilization === 1 ? "" : `, at ${describePercent(targetUtilization)} target utilization`;

/** Millicores in a core, bytes in a byte: from the unit of samples to that of amounts. */
export const AMOUNT_PER_UNIT = { cpu: 1000, memory: 1 } as const;
