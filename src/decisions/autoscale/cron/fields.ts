import { CronExpressionParser } from "cron-parser";
import { InputError, quote } from "../../../units/errors.js";
import { Memo } from "./memo.js";

/** In the order in which they are written. */
const FIELDS = {
  second: "seconds are 0-59",
  minute: "minutes are 0-59",
  hour: "hours are 0-23",
  dayOfMonth: "days of the month are 1-31 or L",
  month: "months are 1-12 or JAN-DEC",
  dayOfWeek: "days of the week are 0-7, SUN-SAT, 5L or 1#2",
};
export type FieldName = keyof typeof FIELDS;

export interface Field {
  /** Ascending. Sunday is 0. */
  readonly values: readonly number[];
  /** Days that are given by their position in the month: `L`, `5L` or `1#2`. */
  readonly relativeDays: readonly string[];
  /** Written as `*` or `?`, but not as `1-31`. If neither day field is a wildcard, either may match. */
  readonly isWildcard: boolean;
}

const fields = new Memo<Field>();

/** Reads one field as robfig/cron, which Crane uses, reads it. Beyond that it allows `L`, `#` and 7 for Sunday. */
export function parseField(name: FieldName, text: string): Field {
  return fields.get(`${name} ${text}`, () => {
    // cron-parser refuses lists with repeats or empty items, so it is given one item at a time.
    const items = [...new Set(text.toUpperCase().split(","))].filter((item) => item !== "").map(normalise);
    if (items.length === 0) throw invalidField(name, text);
    const all = [...new Set(items.flatMap((item) => valuesOf(name, item)))];
    return {
      values: all.filter((value) => typeof value === "number").sort((a, b) => a - b),
      relativeDays: all.filter((value) => typeof value === "string"),
      isWildcard: items.some((item) => /^\*(\/0*1)?$/.test(item)),
    };
  });
}

/** robfig/cron allows a sign on a number, and ignores the end of a range that starts with a wildcard. */
function normalise(item: string): string {
  return item.replace(/^[*?](-[^/]*)?/, "*").replaceAll(/(?<=^|[-/])\+(?=\d)/g, "");
}

function valuesOf(name: FieldName, item: string): (number | string)[] {
  const { values, nthDay } = parseItem(name, item);
  return values.map((value) => {
    if (typeof value === "number") {
      if (name !== "dayOfWeek") return value;
      return nthDay > 0 ? `${value % 7}#${nthDay}` : value % 7;
    }
    if (!(name === "dayOfWeek" ? /^[0-7]L$/ : /^L$/).test(value)) throw invalidField(name, item);
    return value.replace("7", "0");
  });
}

function parseItem(name: FieldName, item: string): { values: readonly (number | string)[]; nthDay: number } {
  // cron-parser gives H a random value, which would differ between processes.
  if (/(?<!T)H/.test(item)) throw invalidField(name, item);
  // An open range of weekdays ends on Saturday; cron-parser would run on to a second Sunday.
  const closed = name === "dayOfWeek" ? item.replace(/^(\w+)\//, "$1-6/") : item;
  const expression = Object.keys(FIELDS).map((other) => (other === name ? closed : "*"));
  try {
    const parsed = CronExpressionParser.parse(expression.join(" ")).fields;
    return { values: parsed[name].values, nthDay: parsed.dayOfWeek.nthDay };
  } catch (cause) {
    throw invalidField(name, item, cause);
  }
}

function invalidField(name: FieldName, item: string, cause?: unknown): InputError {
  return new InputError(`cannot read ${quote(item)}; ${FIELDS[name]}, ranges run upward and steps are above 0`, {
    cause,
  });
}
