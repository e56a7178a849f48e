// Why davit searches for the next and the latest time itself. If the library's side of a case fails, try it again.
import { CronExpressionParser } from "cron-parser";
import { expect, test } from "vitest";
import { Schedule } from "../../../../src/decisions/autoscale/cron/schedule.js";
import { formatTime, parseTime } from "../../../../src/units/time.js";
import { TimeZone } from "../../../../src/units/zone.js";

const ours = (text: string, zone: string, way: "next" | "latest", now: string) =>
  formatTime(new Schedule(text, 5, new TimeZone(zone))[way](parseTime(now))!.time);
const library = (text: string, tz: string, way: "next" | "prev", currentDate: string) =>
  formatTime(CronExpressionParser.parse(text, { tz, currentDate })[way]().getTime() / 1000);

test("the first and third Monday of a month", () => {
  const [text, now] = ["0 0 * * 1#1,1#3", "2025-06-03T00:00:00Z"];
  expect(ours(text, "UTC", "next", now)).toBe("2025-06-16T00:00:00Z");
  expect(() => library(text, "UTC", "next", now)).toThrow("incompatible");
});

test("a step of 1 is a wildcard, as in Crane, so only the weekday counts", () => {
  const [text, now] = ["0 0 */1 * 1", "2025-06-03T12:00:00Z"];
  expect(ours(text, "UTC", "next", now)).toBe("2025-06-09T00:00:00Z");
  expect(library(text, "UTC", "next", now)).toBe("2025-06-04T00:00:00Z");
});

test("a window that starts in a skipped hour has started on that day", () => {
  const [text, zone, now] = ["30 2 * * *", "America/New_York", "2026-03-08T12:00:00Z"];
  expect(ours(text, zone, "latest", now)).toBe("2026-03-08T07:00:00Z");
  expect(library(text, zone, "prev", now)).toBe("2026-03-07T07:30:00Z");
});
