// Windows against a model that watches a clock minute by minute and shares no code with them.
import fc from "fast-check";
import { expect, test } from "vitest";
import { compileCrons } from "../../../../src/decisions/autoscale/cron/windows.js";

const CHANGES = [
  ["America/New_York", "2025-03-09T07:00Z"],
  ["America/New_York", "2025-11-02T06:00Z"],
  ["Australia/Lord_Howe", "2025-04-05T15:00Z"],
  ["Australia/Lord_Howe", "2025-10-04T15:30Z"],
  ["America/Santiago", "2024-04-07T03:00Z"],
  ["America/Santiago", "2024-09-08T04:00Z"],
  ["Antarctica/Troll", "2025-10-26T01:00Z"],
  ["Pacific/Apia", "2011-12-30T10:00Z"],
];
const DAY_MINUTES = 1440;
/** Every generated start and end comes within this time, after which the model's first state is forgotten. */
const WARM_UP_MINUTES = 9 * DAY_MINUTES;

const listOf = (values: fc.Arbitrary<number>) => fc.uniqueArray(values, { minLength: 1, maxLength: 4 });
const patterns = fc.record({
  minutes: listOf(fc.constantFrom(0, 1, 15, 30, 45, 59)),
  hours: fc.option(listOf(fc.constantFrom(0, 1, 2, 3, 12, 23))),
  weekdays: fc.option(listOf(fc.nat(6)), { freq: 2 }),
});
const textOf = ({ minutes, hours, weekdays }) => `${minutes} ${hours ?? "*"} ? * ${weekdays ?? "*"}`;
const names = ({ minutes, hours, weekdays }, wall: Date) =>
  minutes.includes(wall.getUTCMinutes()) &&
  (hours?.includes(wall.getUTCHours()) ?? true) &&
  (weekdays?.includes(wall.getUTCDay()) ?? true);

/** For each minute around the change, the wall times that the clock newly reaches. */
function watchClock(timeZone: string, change: string) {
  const format = new Intl.DateTimeFormat("sv-SE", { timeZone, dateStyle: "short", timeStyle: "short" });
  const firstMs = Date.parse(change) - WARM_UP_MINUTES * 60_000 - DAY_MINUTES * 60_000;
  let reachedMs: number | undefined;
  return Array.from({ length: WARM_UP_MINUTES + 2 * DAY_MINUTES }, (_, minute) => {
    const ms = firstMs + minute * 60_000;
    const shownMs = Date.parse(`${format.format(ms).replace(" ", "T")}Z`);
    const walls: Date[] = [];
    for (reachedMs ??= shownMs; reachedMs < shownMs;) walls.push(new Date((reachedMs += 60_000)));
    return { time: ms / 1000, walls };
  });
}

test.each(CHANGES)("windows in %s agree with the model around %s", (timezone, change) => {
  const minutes = watchClock(timezone, change);
  expect(minutes.slice(1).some(({ walls }) => walls.length !== 1)).toBe(true);
  const property = fc.property(patterns, patterns, fc.boolean(), (start, end, excludes) => {
    const excludeDates = excludes ? [change.slice(0, 10)] : [];
    let isOpen = false;
    const model = minutes.map(({ time, walls }) => {
      for (const wall of walls) {
        if (names(end, wall)) isOpen = false;
        if (names(start, wall) && !excludeDates.includes(wall.toISOString().slice(0, 10))) isOpen = true;
      }
      return { time, isOpen };
    });
    const calendar = compileCrons([{ timezone, start: textOf(start), end: textOf(end), excludeDates }]);
    const compared = model.slice(WARM_UP_MINUTES);
    // Forward, an answer is reused until its nextChange. Backward, each is worked out anew.
    const wrong = [...compared, ...compared.toReversed()].find(({ time, isOpen }) => {
      const { active, nextChange = 0 } = calendar.at(time);
      return active.length > 0 !== isOpen || nextChange <= time;
    });
    expect(wrong).toBeUndefined();
  });
  fc.assert(property, { seed: 5, numRuns: 40 });
});
