import { describe, expect, test } from "vitest";
import { holderOf, holdPatch } from "../../../../src/decisions/autoscale/cron/hold.js";
import { boundsDuring, compileJobs } from "../../../../src/decisions/autoscale/cron/jobs.js";

const at = (time: string) => Date.parse(`2025-03-${time}Z`) / 1000;
const job = (name: string, schedule: string, targetSize: number, more = {}) => ({
  name,
  schedule,
  targetSize,
  ...more,
});
const object = (jobs, spec = {}) => ({
  metadata: {},
  spec: { scaleTargetRef: { kind: "Deployment", name: "web" }, jobs, ...spec },
});
const DAY = [job("morning", "30 0 8 * * ?", 9), job("evening", "0 0 20 * * ?", 2)];

test("gives the latest job at or before now, and the time of the next", () => {
  const calendar = compileJobs(object(DAY));
  expect(calendar.at(at("07T08:00:29.9")).job).toMatchObject({ name: "evening", time: at("06T20:00:00") });
  expect(calendar.at(at("07T08:00:30"))).toEqual({
    job: { name: "morning", targetSize: 9, time: at("07T08:00:30"), scalesUp: true },
    nextChange: at("07T20:00:00"),
  });
});

test("jobs of one size every three and every seven minutes take turns, and the last in the list wins a tie", () => {
  const calendar = compileJobs(object([job("scale-down", "0 */7 * * * ?", 3), job("scale-up", "0 */3 * * * ?", 3)]));
  const opens = ["00", "06", "07", "08", "09", "21"].map(
    (minute) => calendar.at(at(`07T15:${minute}:00`)).job?.scalesUp,
  );
  expect(opens).toEqual([true, true, false, false, true, true]);
});

test("the largest job wins a tie", () => {
  const jobs = [job("friday", "0 0 8 ? * FRI", 20), job("daily", "0 0 8 * * ?", 9)];
  expect(compileJobs(object(jobs)).at(at("07T09:00:00")).job?.name).toBe("friday");
});

test("jobs that the clock skips fall due at the jump, in their order", () => {
  const jobs = [job("later", "0 45 2 * * ?", 2), job("earlier", "0 15 2 * * ?", 9)];
  const { job: due } = compileJobs(object(jobs, { timezone: "America/New_York" })).at(at("09T07:00:00"));
  expect(due).toMatchObject({ name: "later", time: at("09T07:00:00") });
});

test("a job counts only after it was submitted", () => {
  const calendar = compileJobs(object(DAY), () => at("07T09:00:00"));
  expect(calendar.at(at("07T19:00:00"))).toEqual({ job: undefined, nextChange: at("07T20:00:00") });
});

test("runOnce falls due only the first time", () => {
  const calendar = compileJobs(object([{ ...DAY[0], runOnce: true }]), () => at("07T09:00:00"));
  expect(calendar.at(at("20T09:00:00"))).toMatchObject({ job: { time: at("08T08:00:30") }, nextChange: undefined });
});

test("dates are excluded for one job or for all", () => {
  const jobs = [{ ...DAY[0], excludeDates: ["03-07"] }, DAY[1]];
  const calendar = compileJobs(object(jobs, { excludeDates: ["2025-03-08..2025-03-09"] }));
  expect(calendar.at(at("07T09:00:00")).job?.time).toBe(at("06T20:00:00"));
  expect(calendar.at(at("07T21:00:00")).nextChange).toBe(at("10T08:00:30"));
});

test.each([
  ["the only job", { a: 3 }, true],
  ["the smallest", { a: 3, b: 5 }, false],
  ["a middle one", { a: 4, b: 3, c: 5 }, true],
  ["a small one that says so", { ScaleUp: 1, b: 5 }, true],
  ["a large one that says otherwise", { "night-scale-down": 5, b: 1 }, false],
  ["size 0", { "scale-up": 0 }, false],
])("whether %s scales up", (_, sizes, expected) => {
  const jobs = Object.entries(sizes).map(([name, size], hour) => job(name, `0 0 ${hour} * * ?`, size));
  expect(compileJobs(object(jobs)).at(at("07T00:30:00")).job?.scalesUp).toBe(expected);
});

const bounds = (minReplicas: number, maxReplicas: number) => ({ minReplicas, maxReplicas });

test.each([
  ["minReplicas", 1, false, bounds(1, 5)],
  ["minReplicas", 8, true, bounds(8, 8)],
  ["replicas", 3, true, bounds(3, 3)],
  ["replicas", 3, false, undefined],
] as const)("setting %s to %d (up: %s) bounds an HPA of 2 to 5 by %j", (mode, targetSize, scalesUp, expected) => {
  expect(boundsDuring({ targetSize, scalesUp }, mode, bounds(2, 5))).toEqual(expected);
});

describe("a hold", () => {
  const free: any = { metadata: {}, spec: bounds(2, 5) };
  const held: any = holdPatch(free, "sale", bounds(8, 8));
  const handedBack = (hpa) => (holdPatch(hpa, "sale", undefined) as any).spec;

  test("needs no write where nothing differs", () => {
    expect([holdPatch(free, "sale", undefined), holdPatch(held, "sale", bounds(8, 8))]).toEqual([undefined, undefined]);
  });

  test("carries the user's bounds through other jobs and holders", () => {
    const next: any = holdPatch(held, "other", bounds(3, 5));
    expect([holderOf(next), handedBack(next)]).toEqual(["other", bounds(2, 5)]);
  });

  test("takes an edit as the user's, and never hands back a minimum above the maximum", () => {
    expect(handedBack({ ...held, spec: bounds(8, 30) })).toEqual(bounds(2, 30));
    expect(handedBack({ ...held, spec: bounds(7, 8) })).toEqual(bounds(7, 7));
  });

  test.each(["{", '{"by":"sale"}'])("that reads %s is no hold", (text) => {
    expect(holderOf({ ...free, metadata: { annotations: { "davit.io/cron-hold": text } } })).toBeUndefined();
  });
});
