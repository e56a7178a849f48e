import { formatDuration, parseDuration } from "../../units/duration.js";
import { InputError, quote, within } from "../../units/errors.js";

const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;

export interface Range {
  readonly allows: (value: number) => boolean;
  readonly text: string;
}

export const POSITIVE: Range = { allows: (value) => value > 0, text: "more than 0" };
export const NOT_NEGATIVE: Range = { allows: (value) => value >= 0, text: "0 or more" };
export const FRACTION: Range = { allows: (value) => value > 0 && value <= 1, text: "more than 0 and at most 1" };
export const MARGIN: Range = { allows: (value) => value >= 0 && value <= 10, text: "0 to 10, where 0.15 adds 15%" };

/** Undefined for a setting that is absent or empty. */
export function readNumber(field: string, given: string | number | undefined, range: Range): number | undefined {
  if (given === undefined || given === "") return undefined;
  const text = String(given);
  if (text.length > 64 || !DECIMAL.test(text) || !Number.isFinite(Number(text)))
    throw new InputError(`${field}: ${quote(text)} is not a number; write it like "0.15"`);
  if (!range.allows(Number(text))) throw new InputError(`${field}: ${text} is out of range; give ${range.text}`);
  return Number(text);
}

/** Undefined for a setting that is absent or empty. */
export function readSeconds(field: string, text: string | undefined, least: number, most: number): number | undefined {
  if (!text) return undefined;
  const seconds = within(field, () => parseDuration(text));
  if (seconds >= least && seconds <= most && Number.isInteger(seconds)) return seconds;
  throw new InputError(
    `${field}: ${text} is out of range; give whole seconds from ${formatDuration(least)} to ${formatDuration(most)}`,
  );
}
