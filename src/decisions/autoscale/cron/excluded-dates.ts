import { InputError, quote, within } from "../../../units/errors.js";

const MAX_EXCLUDED_DATES = 366;
/** Yearly dates are checked against a leap year, so that 29 February is valid. */
const LEAP_YEAR = "2000";
const YEAR = 10_000;

/** Takes a day as a date whose UTC fields are those of the wall clock. */
export type DayFilter = (day: Date) => boolean;

/** Dates as the numbers YYYYMMDD, or MMDD when they recur every year. Both ends are included. */
interface Range {
  readonly first: number;
  readonly last: number;
}

/** Reads `2027-01-01`, `12-25` for every year, and ranges of either kind such as `12-24..01-02`. */
export function parseExcludedDates(field: string, entries: readonly string[] = []): DayFilter {
  if (entries.length > MAX_EXCLUDED_DATES) {
    throw new InputError(`${field}: has ${entries.length} entries; use ranges to stay within ${MAX_EXCLUDED_DATES}`);
  }
  const ranges = entries.map((entry, index) => within(`${field}[${index}]`, () => parseRange(entry)));
  return (day) => {
    const date = day.getUTCFullYear() * YEAR + (day.getUTCMonth() + 1) * 100 + day.getUTCDate();
    return ranges.some((range) => covers(range, range.first < YEAR ? date % YEAR : date));
  };
}

function covers({ first, last }: Range, date: number): boolean {
  return first <= last ? first <= date && date <= last : first <= date || date <= last;
}

function parseRange(entry: string): Range {
  const [first, last, ...rest] = entry.split("..", 3).map((text) => parseDate(text.trim()));
  if (first === undefined || Number.isNaN(first) || Number.isNaN(last) || rest.length > 0) {
    throw new InputError(`${quote(entry)} is not a date; write 2027-01-01, 12-25 for every year, or FIRST..LAST`);
  }
  if (last === undefined) return { first, last: first };
  if (first < YEAR !== last < YEAR) throw new InputError(`${quote(entry)} has a year at one end; give both or neither`);
  if (first > last && first >= YEAR) throw new InputError(`${quote(entry)} ends before it starts; swap its ends`);
  return { first, last };
}

function parseDate(text: string): number {
  if (!/^([1-9]\d{3}-)?\d\d-\d\d$/.test(text)) return NaN;
  const full = text.length === "MM-DD".length ? `${LEAP_YEAR}-${text}` : text;
  const ms = Date.parse(full);
  // Date.parse rolls 30 February over into March.
  return !Number.isNaN(ms) && new Date(ms).toISOString().startsWith(full) ? Number(text.replaceAll("-", "")) : NaN;
}
