import { InputError } from "../../../units/errors.js";
import type { TimeZone } from "../../../units/zone.js";
import type { DayFilter } from "./excluded-dates.js";
import { nearestMatch, parsePattern, type Direction, type FieldCount, type Pattern } from "./pattern.js";
import { firstTimeReaching, latestWallTime, zoneNamed } from "./wall-clock.js";

const MAX_SCHEDULE_LENGTH = 1024;

export interface Firing {
  /** In Unix seconds. */
  readonly time: number;
  /** The scheduled wall time. It differs from the clock at `time` if a clock change skipped it. */
  readonly wall: number;
  readonly zone: TimeZone;
}

/** A cron expression in a zone. Times are whole Unix seconds. */
export class Schedule {
  readonly zone: TimeZone;
  readonly pattern: Pattern;
  readonly #isExcluded: DayFilter;

  /** A `CRON_TZ=` or `TZ=` in front of the fields overrides `zone`. */
  constructor(text: string, count: FieldCount, zone: TimeZone, isExcluded: DayFilter = () => false) {
    if (text.length > MAX_SCHEDULE_LENGTH) {
      throw new InputError(`is longer than ${MAX_SCHEDULE_LENGTH} characters; use ranges and steps`);
    }
    const [, ownZone, fields = ""] = /^(?:(?:CRON_)?TZ=(\S*)\s*)?(.*)$/s.exec(text.trim()) ?? [];
    this.zone = ownZone === undefined ? zone : zoneNamed(ownZone);
    this.pattern = parsePattern(fields, count);
    this.#isExcluded = isExcluded;
  }

  /** The latest firing at or before now. */
  latest(now: number): Firing | undefined {
    return this.#nearestMatch(latestWallTime(this.zone, now), -1);
  }

  /** The first firing after now. */
  next(now: number): Firing | undefined {
    return this.#nearestMatch(latestWallTime(this.zone, now) + 1, 1);
  }

  #nearestMatch(from: number, direction: Direction): Firing | undefined {
    const wall = nearestMatch(this.pattern, from, direction, this.#isExcluded);
    return wall === undefined ? undefined : { time: firstTimeReaching(this.zone, wall), wall, zone: this.zone };
  }
}

/** Positive if `a` is later. Times that the same clock change skipped fire together, but keep their order. */
export function compareFirings(a: Firing, b: Firing): number {
  return a.zone.name === b.zone.name ? a.wall - b.wall : a.time - b.time;
}

export function earliest(times: readonly (number | undefined)[]): number | undefined {
  const known = times.filter((time) => time !== undefined);
  return known.length === 0 ? undefined : Math.min(...known);
}
