import fc from "fast-check";
import { expect, test } from "vitest";
import { MAX_EXTERNAL_SERIES, MAX_HISTORY_SAMPLES, SampleStore } from "../../src/agent/store/sample-store.js";

function setUp() {
  const clock = { nowMs: 0 };
  const store = new SampleStore(() => clock.nowMs);
  const push = (value: number) => store.replace("m", [{ labels: {}, value }], (clock.nowMs += 1000), 5);
  return { clock, store, push, over: (window, metric = "m") => store.read(metric, undefined, window)[0]?.value };
}
const many = (count: number) => Array.from({ length: count }, (_, at) => ({ labels: { at: String(at) }, value: 1 }));

test("a window agrees with a plain list of the samples", () => {
  const samples = fc.array(fc.integer({ min: -50, max: 50 }), { minLength: 1, maxLength: 1200, size: "max" });
  const [seconds, percentile] = [fc.integer({ min: 1, max: 300 }), fc.integer({ min: 1, max: 100 })];
  const property = fc.property(samples, seconds, percentile, (values, seconds, percentile) => {
    const { push, over } = setUp();
    values.forEach(push);
    const recent = values.slice(-seconds).sort((a, b) => a - b);
    expect(over({ seconds, statistic: "Mean" })).toBeCloseTo(recent.reduce((a, b) => a + b) / recent.length);
    expect(over({ seconds, statistic: "Max" })).toBe(recent.at(-1));
    const ranked = recent.find((_, index) => (index + 1) * 100 >= percentile * recent.length);
    expect(over({ seconds, statistic: "Percentile", percentile })).toBe(ranked);
  });
  fc.assert(property, { seed: 6, numRuns: 40 });
});

test("a sample expires, also for a window that still reaches it", () => {
  const { clock, push, over } = setUp();
  push(7);
  clock.nowMs += 5000;
  expect([over(undefined), over({ seconds: 1, statistic: "Mean" })]).toEqual([7, 7]);
  clock.nowMs += 1;
  expect([over(undefined), over({ seconds: 60, statistic: "Max" })]).toEqual([undefined, undefined]);
});

test("a value that is not finite is missing, and spoils no window", () => {
  const { push, over } = setUp();
  [2, Number.NaN].forEach(push);
  expect(over(undefined)).toBeUndefined();
  push(4);
  expect(over({ seconds: 60, statistic: "Mean" })).toBe(3);
});

test("replacing drops absent series, and knows the others whatever the order of their labels", () => {
  const { store } = setUp();
  store.replace("m", [{ labels: { a: "1", b: "2" }, value: 9 }, ...many(2)], 0, 5);
  store.replace("m", [{ labels: { b: "2", a: "1" }, value: 1 }, ...many(1)], 1, 5);
  expect(store.read("m")).toHaveLength(2);
  expect(store.read("m", { matchLabels: { a: "1" } }, { seconds: 9, statistic: "Max" })).toMatchObject([{ value: 9 }]);
  expect(store.latestBuiltIns()).toEqual({});
});

test("too many series are refused whole, until others have expired", () => {
  const { clock, store } = setUp();
  expect(store.replace("big", many(MAX_EXTERNAL_SERIES - 1), 0, 5)).toBeUndefined();
  store.replace("m", many(1), 0, 5);
  expect(store.replace("m", many(2), 0, 5)).toMatch(/2 series do not fit.*aggregate/);
  expect(store.read("m")).toEqual([]);
  clock.nowMs = 400_000;
  expect(store.replace("m", many(2), clock.nowMs, 5)).toBeUndefined();
});

test("history on demand starts when a window asks for it", () => {
  const { clock, store, over } = setUp();
  const series = store.open("c", { pod: "a" }, "onDemand");
  const record = (value: number) => series.record((clock.nowMs += 1000), value, 5000);
  [9, 1].forEach(record);
  expect(over({ seconds: 60, statistic: "Max" }, "c")).toBe(1);
  [5, 2].forEach(record);
  expect(over({ seconds: 60, statistic: "Max" }, "c")).toBe(5);
});

test("history is bounded in total, and closed series give theirs back", () => {
  const { clock, store, push, over } = setUp();
  const hogs = Array.from({ length: MAX_HISTORY_SAMPLES / 8 }, () => store.open("hog", {}, "always"));
  for (const series of hogs) series.record(clock.nowMs, 1, 5000);
  [9, 1].forEach(push);
  expect(over({ seconds: 60, statistic: "Max" })).toBe(1);
  store.close("hog", hogs[0]);
  [9, 1].forEach(push);
  expect(over({ seconds: 60, statistic: "Max" })).toBe(9);
});
