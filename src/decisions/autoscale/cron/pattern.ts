import { DAY, HOUR, MINUTE } from "../../../units/duration.js";
import { InputError, quote } from "../../../units/errors.js";
import type { DayFilter } from "./excluded-dates.js";
import { parseField, type Field, type FieldName } from "./fields.js";

/** The rarest day that the fields can name, the fifth Monday of a February, comes at most 40 years apart. */
const SEARCH_DAYS = 41 * 366;

const DESCRIPTORS = new Map([
  ["@yearly", "0 0 1 1 *"],
  ["@annually", "0 0 1 1 *"],
  ["@monthly", "0 0 1 * *"],
  ["@weekly", "0 0 * * 0"],
  ["@daily", "0 0 * * *"],
  ["@midnight", "0 0 * * *"],
  ["@hourly", "0 * * * *"],
]);

const LAYOUTS = {
  5: 'minute, hour, day, month and weekday, as in "30 8 * * MON-FRI"',
  6: 'second, minute, hour, day, month and weekday, as in "0 30 8 * * MON-FRI"',
};
export type FieldCount = keyof typeof LAYOUTS;

/** The fields of a cron expression. They match wall-clock times, in no particular time zone. */
export type Pattern = Readonly<Record<FieldName, Field>>;
/** 1 looks forward, and -1 backward. */
export type Direction = 1 | -1;

export function parsePattern(text: string, count: FieldCount): Pattern {
  const [second = "", minute = "", hour = "", dayOfMonth = "", month = "", dayOfWeek = ""] = sixFields(text, count);
  return {
    second: parseField("second", second),
    minute: parseField("minute", minute),
    hour: parseField("hour", hour),
    dayOfMonth: parseField("dayOfMonth", dayOfMonth),
    month: parseField("month", month),
    dayOfWeek: parseField("dayOfWeek", dayOfWeek),
  };
}

function sixFields(text: string, count: FieldCount): string[] {
  const described = DESCRIPTORS.get(text);
  if (described !== undefined) return ["0", ...described.split(" ")];
  const remedy = `write ${count} fields: ${LAYOUTS[count]}`;
  if (text === "") throw new InputError(`is empty; ${remedy}`);
  if (text.startsWith("@")) throw new InputError(`${quote(text)} names no fixed time; ${remedy}`);
  const fields = text.split(/\s+/);
  if (fields.length !== count) throw new InputError(`${quote(text)} has ${fields.length} fields; ${remedy}`);
  return count === 5 ? ["0", ...fields] : fields;
}

/**
 * The nearest matching wall time in one direction, `wall` itself included.
 *
 * cron-parser's next() and prev() are not used. They cannot run `1#1,1#3`, they read a step of 1 in a day field
 * differently from Crane, and prev() misses a time that daylight saving skipped (cron-parser.test.ts has each case).
 * They also take 30 to 50 times as long: 650 ms instead of 6 ms to validate a daily rule whose dates are all excluded.
 */
export function nearestMatch(
  pattern: Pattern,
  wall: number,
  direction: Direction,
  isExcluded: DayFilter,
): number | undefined {
  const today = Math.floor(wall / DAY);
  const date = new Date(0);
  for (let distance = 0; distance < SEARCH_DAYS; distance++) {
    const midnight = (today + distance * direction) * DAY;
    date.setTime(midnight * 1000);
    if (!matchesDay(pattern, date) || isExcluded(date)) continue;
    const time = nearestTimeOfDay(pattern, wall - midnight, direction);
    if (time !== undefined) return midnight + time;
  }
  return undefined;
}

function matchesDay({ month, dayOfMonth, dayOfWeek }: Pattern, date: Date): boolean {
  if (!month.values.includes(date.getUTCMonth() + 1)) return false;
  const day = date.getUTCDate();
  const weekday = date.getUTCDay();
  const byMonth =
    dayOfMonth.values.includes(day) || (dayOfMonth.relativeDays.length > 0 && daysLeftInMonth(date) === 0);
  const byWeek =
    dayOfWeek.values.includes(weekday) ||
    dayOfWeek.relativeDays.includes(`${weekday}#${Math.ceil(day / 7)}`) ||
    (dayOfWeek.relativeDays.includes(`${weekday}L`) && daysLeftInMonth(date) < 7);
  return dayOfMonth.isWildcard || dayOfWeek.isWildcard ? byMonth && byWeek : byMonth || byWeek;
}

function daysLeftInMonth(date: Date): number {
  return new Date(Date.UTC(date.getUTCFullYear(), date.getUTCMonth() + 1, 0)).getUTCDate() - date.getUTCDate();
}

/** In seconds after midnight. `from` may lie outside the day. */
function nearestTimeOfDay({ hour, minute, second }: Pattern, from: number, direction: Direction): number | undefined {
  const inOrder = ({ values }: Field) => (direction > 0 ? values : values.toReversed());
  const isPassed = (start: number, length: number) => (direction > 0 ? start + length <= from : start > from);
  for (const hours of inOrder(hour)) {
    if (isPassed(hours * HOUR, HOUR)) continue;
    for (const minutes of inOrder(minute)) {
      const start = hours * HOUR + minutes * MINUTE;
      if (isPassed(start, MINUTE)) continue;
      const seconds = inOrder(second).find((value) => !isPassed(start + value, 1));
      if (seconds !== undefined) return start + seconds;
    }
  }
  return undefined;
}
