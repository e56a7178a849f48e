import { expect, test } from "vitest";
import { formatDuration, parseDuration } from "../../src/units/duration.js";
import { formatTime, parseTime } from "../../src/units/time.js";

test.each([
  ["0", 0],
  ["90s", 90],
  ["1h30m", 5400],
  ["1.5h", 5400],
  ["24h0m0s", 86_400],
  ["7d", 604_800],
  ["250ms", 0.25],
])("%s is %d seconds", (text, seconds) => expect(parseDuration(text)).toBe(seconds));

test.each(["", "5", "h", "-1h", "1h ", "1w", "1h30", "daily"])("%j is no duration", (text) => {
  expect(() => parseDuration(text)).toThrow("is not a duration");
});

test("a duration is shown in its two largest units", () => {
  expect([0, 0.25, 45, 5400, 86_401, 601_200].map(formatDuration)).toEqual([
    "0s",
    "250ms",
    "45s",
    "1h30m",
    "1d",
    "6d23h",
  ]);
});

test.each(["1741111629", "2025-03-04T18:07:09Z", "2025-03-04 18:07:09z", "2025-03-05T02:07:09+08:00"])(
  "%s is one and the same moment",
  (text) => expect(formatTime(parseTime(text))).toBe("2025-03-04T18:07:09Z"),
);

test.each(["", "2025-03-04", "2025-03-04T18:07:09", "2025-02-30T00:00:00Z", "2025-13-01T00:00:00Z", "1741111629000"])(
  "%j is no time",
  (text) => expect(() => parseTime(text)).toThrow("is not a time"),
);
