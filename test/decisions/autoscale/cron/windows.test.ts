import { describe, expect, onTestFinished, test, vi } from "vitest";
import { compileCrons } from "../../../../src/decisions/autoscale/cron/windows.js";
import { formatTime } from "../../../../src/units/time.js";

const at = (time: string) => Date.parse(`${time}Z`) / 1000;
const short = (time: number) => formatTime(time).slice(5, 16).replace("T", " ");

/** The spans in which a rule is open, in UTC, found by following `nextChange`. */
function spans(rule, from: string, days: number) {
  const calendar = compileCrons([{ targetReplicas: 5, ...rule }]);
  const marks: string[] = [];
  let wasOpen = false;
  for (let now = at(from); now < at(from) + days * 86_400; now = calendar.at(now).nextChange ?? Infinity) {
    const isOpen = calendar.at(now).replicas === 5;
    if (isOpen && !wasOpen) marks.push(`${short(now)} to `);
    if (wasOpen && !isOpen) marks[marks.length - 1] += short(now);
    wasOpen = isOpen;
  }
  return marks;
}

// 2025-03-07 is a Friday. New York's clocks go forward on 03-09 at 07:00 UTC, and back on 11-02 at 06:00 UTC.
const NEW_YORK = { timezone: "America/New_York" };
// prettier-ignore
test.each([
  ["a morning", { start: "0 6 * * *", end: "0 9 * * *" }, "03-07", 1, ["03-07 06:00 to 03-07 09:00"]],
  ["a weekend", { start: "0 0 ? * 6", end: "00 23 ? * 0" }, "03-07", 7, ["03-08 00:00 to 03-09 23:00"]],
  ["a night", { start: "0 9 ? * *", end: "0 6 ? * *" }, "03-07", 1, ["03-07 00:00 to 03-07 06:00", "03-07 09:00 to "]],
  ["an end at every start never closes", { start: "0 9 * * *", end: "0 9 * * *" }, "03-07", 9, ["03-07 00:00 to "]],
  ["an end at the start is not its end", { start: "0 9 * * MON", end: "0 9 * * *" }, "03-07", 7, ["03-10 09:00 to 03-11 09:00"]],
  ["a weekday start ends on Friday (kedacore/keda#4677)", { start: "30 6 * * 1-5", end: "10 22 * * *" }, "03-07", 3, ["03-07 06:30 to 03-07 22:10"]],
  ["the first of two starts counts", { start: "0 8,17 * * *", end: "0 18 * * *" }, "03-07", 1, ["03-07 08:00 to 03-07 18:00"]],
  ["a start that never comes", { start: "0 0 30 2 *", end: "0 6 * * *" }, "03-07", 400, []],
  ["an end that never comes", { start: "0 6 * * *", end: "0 0 30 2 *" }, "03-07", 400, []],
  ["a skipped start opens at the jump", { ...NEW_YORK, start: "30 2 * * *", end: "0 6 * * *" }, "03-08", 2, ["03-08 07:30 to 03-08 11:00", "03-09 07:00 to 03-09 10:00"]],
  ["a skipped end closes at the jump", { ...NEW_YORK, start: "0 22 * * *", end: "30 2 * * *" }, "03-09", 1, ["03-09 03:00 to 03-09 07:00"]],
  ["a window that is skipped whole stays shut", { ...NEW_YORK, start: "10 2 * * *", end: "50 2 * * *" }, "03-09", 1, []],
  ["a repeated window opens once", { ...NEW_YORK, start: "10 1 * * *", end: "50 1 * * *" }, "11-02", 1, ["11-02 05:10 to 11-02 05:50"]],
  ["a zone with a half hour (kedacore/keda#932)", { timezone: "Asia/Kolkata", start: "0 9 * * *", end: "0 10 * * *" }, "03-07", 1, ["03-07 03:30 to 03-07 04:30"]],
  ["an empty zone is UTC", { timezone: "", start: "@midnight", end: "0 1 * * *" }, "03-07", 1, ["03-07 00:00 to 03-07 01:00"]],
  ["a prefix overrides the zone", { ...NEW_YORK, start: "CRON_TZ=Asia/Tokyo 0 10 * * *", end: "TZ=UTC 0 3 * * *" }, "03-07", 1, ["03-07 01:00 to 03-07 03:00"]],
  ["an excluded day lets the night before finish", { start: "0 22 * * *", end: "0 2 * * *", excludeDates: ["2025-03-07"] }, "03-07", 2, ["03-07 00:00 to 03-07 02:00", "03-08 22:00 to "]],
  ["an excluded day is the zone's", { timezone: "Asia/Tokyo", start: "0 1 * * *", end: "0 2 * * *", excludeDates: ["03-08"] }, "03-07", 2, ["03-08 16:00 to 03-08 17:00"]],
  ["a yearly range crosses New Year", { start: "0 6 * * *", end: "0 7 * * *", excludeDates: ["12-24..01-02"] }, "12-23", 12, ["12-23 06:00 to 12-23 07:00", "01-03 06:00 to 01-03 07:00"]],
  ["a dated range holds for its year only", { start: "0 6 1 5 *", end: "0 7 * * *", excludeDates: ["2025-04-30..2025-05-05"] }, "03-07", 500, ["05-01 06:00 to 05-01 07:00"]],
])("%s", (_, rule, from, days, expected) => {
  expect(spans(rule, `2025-${from}T00:00:00`, days)).toEqual(expected);
});

test("a window includes its start and not its end, at any fraction of a second (kedacore/keda#3854)", () => {
  const calendar = compileCrons([{ start: "0 6 5-8 * *", end: "0 9 5-8 * *", targetReplicas: 4 }]);
  const times = ["05:59:59.999", "06:00:00", "08:59:59.999", "09:00:00", "06:00:00.001", "05:59:59.5"];
  const answers = times.map((time) => calendar.at(at(`2025-03-06T${time}`)).replicas);
  expect(answers).toEqual([undefined, 4, 4, undefined, 4, undefined]);
});

test("windows that tile a day leave no gap and no overlap", () => {
  const hours = ["0", "6", "9", "11", "14", "17", "20", "00"];
  const rules = hours.slice(1).map((end, index) => ({
    start: `00 ${hours[index]} ? * *`,
    end: `00 ${end} ? * *`,
    targetReplicas: index % 2 === 0 ? 1 : 8,
  }));
  const day = Array.from({ length: 24 }, (_, hour) => compileCrons(rules).at(at("2025-03-07T00:00:00") + hour * 3600));
  expect(day.map(({ active }) => active.map((window) => window.targetReplicas)).join("")).toBe(
    "111111888118881118881111",
  );
});

test("of overlapping windows the largest counts, and all are named", () => {
  const rules = [
    { name: "day", start: "0 6 * * *", end: "0 20 * * *", targetReplicas: 9 },
    { start: "0 11 * * *", end: "0 13 * * *", targetReplicas: 4 },
  ];
  expect(compileCrons(rules).at(at("2025-03-07T12:00:00"))).toEqual({
    active: [
      { name: "day", targetReplicas: 9 },
      { name: "crons[1]", targetReplicas: 4 },
    ],
    replicas: 9,
    nextChange: at("2025-03-07T13:00:00"),
  });
  expect(compileCrons(structuredClone(rules))).toBe(compileCrons(rules));
  expect(compileCrons([]).at(0)).toEqual({ active: [], replicas: undefined, nextChange: undefined });
});

test.each([
  ["Asia/Shanghai", 3600],
  ["", 9 * 3600],
])("Local is the zone of a process with TZ=%j", (TZ, nextChange) => {
  vi.stubEnv("TZ", TZ);
  onTestFinished(() => void vi.unstubAllEnvs());
  const rule = { name: TZ, timezone: "Local", start: "0 9 * * *", end: "0 10 * * *" };
  expect(compileCrons([rule]).at(0).nextChange).toBe(nextChange);
});

describe("fields", () => {
  const days = (start: string) =>
    spans({ start, end: "30 * * * *" }, "2025-06-01T00:00:00", 30).map((span) => Number(span.slice(3, 5)));

  // June 2025 starts on a Sunday.
  test.each([
    ["? ? 05 jun ?", [5]],
    ["0 0 5/20 * *", [5, 25]],
    ["0 0 13 * 1", [2, 9, 13, 16, 23, 30]],
    ["0 0 */10 * SAT", [1, 7, 11, 14, 21, 28]],
    ["0 0 */1 * THU", [5, 12, 19, 26]],
    ["0 0 3,* * thu", [5, 12, 19, 26]],
    ["0 0 3 * ?/1", [3]],
    ["0 0 3 * *-2", [3]],
    ["0 0 * * 3/2", [4, 6, 11, 13, 18, 20, 25, 27]],
    ["0 0 * * fri/2", [6, 13, 20, 27]],
    ["0 0 6,6,6-8,+7, * *", [6, 7, 8]],
    ["0 0 * * 7", [1, 8, 15, 22, 29]],
    ["0 0 L * ?", [30]],
    ["0 0 ? * 5L,MON#2,7L", [9, 27, 29]],
    ["  0\t0  2 * * ", [2]],
    ["@weekly", [1, 8, 15, 22, 29]],
    ["@monthly", [1]],
  ])("%j comes on the days %j", (start, expected) => {
    expect([...new Set(days(start))]).toEqual(expected);
  });

  test("a day field that lists every day still adds to the other", () => {
    expect([days("0 0 1-31 * 1").length, days("0 0 3 * 0-6").length]).toEqual([30, 30]);
  });

  test("the rarest day is found", () => {
    const { nextChange } = compileCrons([{ start: "0 0 ? 2 1#5", end: "@daily" }]).at(at("2072-03-02T00:00:00"));
    expect(nextChange).toBe(at("2112-02-29T00:00:00"));
  });
});

test.each([
  [{ start: undefined }, "start: is empty; write 5 fields"],
  [{ end: "0 9 * *" }, 'end: "0 9 * *" has 4 fields'],
  [{ end: "0 0 9 * * *" }, 'end: "0 0 9 * * *" has 6 fields'],
  [{ start: "@every 90m" }, 'start: "@every 90m" names no fixed time'],
  [{ start: "CRON_TZ=UTC" }, "start: is empty"],
  [{ start: "CRON_TZ=Mars 0 0 * * *" }, 'start: "Mars" is not a known time zone'],
  [{ start: "0 22-2 * * *" }, 'start: cannot read "22-2"; hours are 0-23'],
  [{ start: "60 0 * * *" }, 'start: cannot read "60"'],
  [{ start: "*/0 0 * * *" }, 'start: cannot read "*/0"'],
  [{ start: "H 0 * * *" }, 'start: cannot read "H"'],
  [{ start: ", 0 * * *" }, 'start: cannot read ","'],
  [{ start: "0 0 15W * *" }, 'start: cannot read "15W"'],
  [{ start: "0 0 5L * *" }, 'start: cannot read "5L"'],
  [{ start: "0 0 * * L" }, 'start: cannot read "L"'],
  [{ start: "0 0 * * SAT-SUN" }, 'start: cannot read "SAT-SUN"'],
  [{ start: "0,".repeat(600) }, "start: is longer than 1024"],
  [{ timezone: "Beijing" }, 'timezone: "Beijing" is not a known time zone'],
  [{ excludeDates: ["02-29", "2025-02-29"] }, 'excludeDates[1]: "2025-02-29" is not a date'],
  [{ excludeDates: ["01-01.."] }, 'excludeDates[0]: "01-01.." is not a date'],
  [{ excludeDates: ["2025-01-01..01-05"] }, 'excludeDates[0]: "2025-01-01..01-05" has a year at one end'],
  [{ excludeDates: ["2025-02-01..2025-01-01"] }, 'excludeDates[0]: "2025-02-01..2025-01-01" ends before'],
  [{ excludeDates: Array(367).fill("01-01") }, "excludeDates: has 367 entries"],
])("refusal %# names its field", (change, message) => {
  const good = { start: "0 6 * * *", end: "0 9 * * *" };
  expect(() => compileCrons([good, { ...good, ...change }])).toThrow(`spec.crons[1].${message}`);
});
