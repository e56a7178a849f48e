import { InputError, quote } from "./errors.js";

/** A Kubernetes quantity as it appears in JSON or YAML: `"250m"`, `"1.5Gi"`, `2`. */
export type Quantity = string | number;

export const KI = 2 ** 10;
export const MI = 2 ** 20;
export const GI = 2 ** 30;

const MAX_LENGTH = 64;
const SYNTAX = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:([KMGTPE]i)|[eE]([+-]?\d{1,3})|([numkMGTPE]))?$/;
const BINARY_SUFFIXES = ["", "Ki", "Mi", "Gi", "Ti", "Pi", "Ei"];
const DECIMAL_SUFFIXES = ["n", "u", "m", "", "k", "M", "G", "T", "P", "E"];
const COMMON_SYNTAX = /^(\d{1,6})(m|Mi|Gi)?$/;

/** The exact value in billionths, rounded away from zero as Kubernetes does. Undefined if it is no quantity. */
export function quantityNanos(quantity: Quantity): bigint | undefined {
  const text = String(quantity);
  const match = text.length > MAX_LENGTH ? null : SYNTAX.exec(text);
  if (match === null) return undefined;
  const [, sign, whole = "", fraction = "", binary = "", exponent, decimal = ""] = match;
  const power =
    (exponent === undefined ? 3 * DECIMAL_SUFFIXES.indexOf(decimal) : Number(exponent) + 9) - fraction.length;
  const digits = BigInt(whole + fraction) << BigInt(10 * BINARY_SUFFIXES.indexOf(binary));
  const nanos = power >= 0 ? digits * 10n ** BigInt(power) : divideUp(digits, 10n ** BigInt(-power));
  return sign === "-" ? -nanos : nanos;
}

function divideUp(dividend: bigint, divisor: bigint): bigint {
  return (dividend + divisor - 1n) / divisor;
}

function wholeUnits(quantity: Quantity, nanosPerUnit: bigint, example: string): number {
  const nanos = quantityNanos(quantity);
  if (nanos === undefined) throw new InputError(`${quote(quantity)} is not a quantity; write it like ${example}`);
  if (nanos < 0n) throw new InputError(`${quote(quantity)} is negative; write an amount like ${example}`);
  const units = Number(divideUp(nanos, nanosPerUnit));
  if (!Number.isFinite(units)) throw new InputError(`${quote(quantity)} is too large; write an amount like ${example}`);
  return units;
}

/** Whole millicores, rounded up. Throws an InputError for anything but a quantity of zero or more. */
export function parseCpuMillis(quantity: Quantity): number {
  // Admission parses several quantities per pod; the usual forms need no BigInt.
  const [, digits, suffix] = COMMON_SYNTAX.exec(String(quantity)) ?? [];
  if (digits !== undefined && suffix === "m") return Number(digits);
  if (digits !== undefined && suffix === undefined) return Number(digits) * 1000;
  return wholeUnits(quantity, 1_000_000n, "250m or 2");
}

/** Whole bytes, rounded up. Throws an InputError for anything but a quantity of zero or more. */
export function parseMemoryBytes(quantity: Quantity): number {
  const [, digits, suffix] = COMMON_SYNTAX.exec(String(quantity)) ?? [];
  if (suffix === "Mi") return Number(digits) * MI;
  if (suffix === "Gi") return Number(digits) * GI;
  return wholeUnits(quantity, 1_000_000_000n, "512Mi or 2Gi");
}

function withLargestSuffix(amount: number, base: number, suffixes: readonly string[]): string {
  let index = 0;
  for (; amount !== 0 && amount % base === 0 && index < suffixes.length - 1; index++) amount /= base;
  return `${amount}${suffixes[index]}`;
}

const CPU_SUFFIXES = DECIMAL_SUFFIXES.slice(2);

/** Whole millicores in Kubernetes' canonical form: `575m`, `2`. */
export function formatCpu(cpuMillis: number): string {
  return cpuMillis === 0 ? "0" : withLargestSuffix(cpuMillis, 1000, CPU_SUFFIXES);
}

/** Whole bytes, with a binary suffix only where it divides exactly: `345Mi`, `241172479`. */
export function formatMemory(memoryBytes: number): string {
  return withLargestSuffix(memoryBytes, 1024, BINARY_SUFFIXES);
}

/** Bytes rounded for people to read: `230Mi`, `1.5Gi`. Never write this to an object. */
export function describeMemory(memoryBytes: number): string {
  const index = Math.max(0, Math.min(Math.floor(Math.log2(Math.abs(memoryBytes)) / 10), BINARY_SUFFIXES.length - 1));
  const amount = memoryBytes / 1024 ** index;
  return `${Number(amount.toFixed(Math.abs(amount) < 100 ? 1 : 0))}${BINARY_SUFFIXES[index]}`;
}
