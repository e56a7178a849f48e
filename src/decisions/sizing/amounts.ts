import { describeMemory, formatCpu, MI, parseMemoryBytes, quantityNanos } from "../../units/quantity.js";
import type { Quantity } from "../../units/quantity.js";
import { formatAmount, parseAmount, type Amounts, type Resource } from "../../units/resources.js";
import type { ResourceList } from "../../units/resources.js";

/** The granularity of a search for an amount, in millicores or bytes. */
export const STEP: Readonly<Record<Resource, number>> = { cpu: 1, memory: MI };

const MAY_BE_FRACTIONAL = /[.mun-]/;

/** A quantity in thousandths, rounded up as the API server stores it. */
export function thousandths(quantity: Quantity): number {
  return Number(((quantityNanos(quantity) ?? 0n) + 999_999n) / 1_000_000n);
}

/** An amount as the API server compares it: whole millicores, or bytes to a thousandth. */
export function exactAmount(resource: Resource, quantity: Quantity | null | undefined): number | undefined {
  if (quantity == null) return undefined;
  if (resource === "cpu") return parseAmount(resource, quantity);
  const wholeBytes = parseMemoryBytes(quantity);
  return MAY_BE_FRACTIONAL.test(String(quantity)) ? thousandths(quantity) / 1000 : wholeBytes;
}

export function exactAmounts(list: ResourceList | null | undefined): Amounts {
  return { cpu: exactAmount("cpu", list?.cpu), memory: exactAmount("memory", list?.memory) };
}

/** The inverse of `exactAmount`. */
export function exactQuantity(resource: Resource, amount: number): string {
  return Number.isInteger(amount) ? formatAmount(resource, amount) : `${Math.round(amount * 1000)}m`;
}

/** Formats an amount for a message. */
export function describeAmount(resource: Resource, amount: number | undefined): string {
  if (amount === undefined) return "none";
  return resource === "cpu" ? formatCpu(Math.floor(amount)) : describeMemory(amount);
}
