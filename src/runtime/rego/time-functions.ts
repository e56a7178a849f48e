// Rego's time functions, which OPA leaves to the host of a Wasm module.
import { parseDuration } from "../../units/duration.js";
import { TimeZone } from "../../units/zone.js";

interface ZonedTime {
  /** The wall clock, to be read with the UTC methods. */
  readonly wall: Date;
  readonly zone: TimeZone;
}

const NS_PER_MS = 1e6;
const MAX_ZONES = 32;
const WEEKDAYS = ["Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"];
const RFC_3339 = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)$/;
const zones = new Map<string, TimeZone>();

function zoneOf(name: string): TimeZone {
  let zone = zones.get(name);
  if (zone === undefined) {
    zone = new TimeZone(name === "Local" ? Intl.DateTimeFormat().resolvedOptions().timeZone : name || "UTC");
    if (zones.size >= MAX_ZONES) zones.clear();
    zones.set(name, zone);
  }
  return zone;
}

/** An unknown zone throws. In OPA the result is undefined, which would count as healthy. */
function zonedTimeOf(argument: unknown, inZone?: TimeZone): ZonedTime {
  const [ns, name = ""]: unknown[] = Array.isArray(argument) ? argument : [argument];
  if (typeof ns !== "number" || typeof name !== "string") {
    throw new Error("a time function takes nanoseconds, or [nanoseconds, zone]");
  }
  const zone = inZone ?? zoneOf(name);
  // Nanoseconds arrive rounded to 256, which must not put a whole second into the one before.
  const ms = Math.floor(Math.round(ns / 1000) / 1000);
  const seconds = Math.floor(ms / 1000);
  return { wall: new Date(ms + (zone.toWall(seconds) - seconds) * 1000), zone };
}

/** Printed by hand, since a product of doubles is not exact at this size. */
const exactNs = (ms: number) => new TextEncoder().encode(String(BigInt(ms) * BigInt(NS_PER_MS))).buffer;
const clockOf = (wall: Date) => [wall.getUTCHours(), wall.getUTCMinutes(), wall.getUTCSeconds()];
const dateOf = (wall: Date) => [wall.getUTCFullYear(), wall.getUTCMonth() + 1, wall.getUTCDate()];

function addDate(ns: number, years: number, months: number, days: number) {
  const { wall } = zonedTimeOf(ns);
  wall.setUTCFullYear(wall.getUTCFullYear() + years, wall.getUTCMonth() + months, wall.getUTCDate() + days);
  return exactNs(wall.getTime());
}

/** Years, months, days, hours, minutes and seconds between two times, on the calendar of the first one's zone. */
function diff(first: unknown, second: unknown): number[] {
  const { wall, zone } = zonedTimeOf(first);
  const other = zonedTimeOf(second, zone).wall;
  const [early, late] = wall < other ? [wall, other] : [other, wall];
  const daysInMonth = new Date(Date.UTC(early.getUTCFullYear(), early.getUTCMonth() + 1, 0)).getUTCDate();
  const from = [...dateOf(early), ...clockOf(early)];
  const to = [...dateOf(late), ...clockOf(late)];
  let borrowed = 0;
  return [0, 12, daysInMonth, 24, 60, 60].reduceRight<number[]>((parts, base, index) => {
    const part = (to[index] ?? 0) - (from[index] ?? 0) - borrowed;
    borrowed = part < 0 ? 1 : 0;
    return [part + borrowed * base, ...parts];
  }, []);
}

function parseRfc3339(text: string) {
  const ms = RFC_3339.test(text) ? Date.parse(text) : NaN;
  return Number.isNaN(ms) ? undefined : exactNs(ms);
}

function parseDurationNs(text: string): number | undefined {
  try {
    return Math.round(parseDuration(text.replace(/^[+-]/, "")) * 1e9) * (text.startsWith("-") ? -1 : 1);
  } catch {
    return undefined;
  }
}

/** `nowMs` must give one value throughout an evaluation. Times are exact to the millisecond. */
export function timeFunctions(nowMs: () => number) {
  return {
    "time.now_ns": () => exactNs(Math.round(nowMs())),
    "time.clock": (time: unknown) => clockOf(zonedTimeOf(time).wall),
    "time.date": (time: unknown) => dateOf(zonedTimeOf(time).wall),
    "time.weekday": (time: unknown) => WEEKDAYS[zonedTimeOf(time).wall.getUTCDay()],
    "time.add_date": addDate,
    "time.diff": diff,
    "time.parse_rfc3339_ns": parseRfc3339,
    "time.parse_duration_ns": parseDurationNs,
  };
}
