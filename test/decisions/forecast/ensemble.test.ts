import fc from "fast-check";
import { expect, test } from "vitest";
import { forecast } from "../../../src/decisions/forecast/forecast.js";
import { DAY, HOUR } from "../../../src/units/duration.js";
import { at, daily, MONDAY, quietWeekends, synthetic } from "./series.js";

const between = (time: number, from: number, to: number) => time > at(from) && time <= at(to);
const except = ({ times, values }: ReturnType<typeof synthetic>, from: number, to: number) => ({
  times: times.filter((time) => !between(time, from, to)),
  values: values.filter((_, index) => !between(times[index], from, to)),
});
const growing = (time: number) => daily(time) * (1 + (0.5 * (time - MONDAY + 15 * DAY)) / DAY);
const shifted = (time: number) => daily(time) + (time > at(5) ? 20 : 0);
const morning = { end: at(9) };

test.each([
  { name: "a daily rhythm", truth: daily, series: synthetic(daily, morning), hours: 6 },
  { name: "a flat series (gocrane/crane#87)", truth: () => 4, series: synthetic(() => 4), hours: 6 },
  {
    name: "Monday after a quiet weekend (gocrane/crane#787)",
    truth: quietWeekends,
    series: synthetic(quietWeekends),
    hours: 14,
  },
  {
    name: "the same with nine days of history",
    truth: quietWeekends,
    series: synthetic(quietWeekends, { days: 9 }),
    hours: 14,
  },
  {
    name: "Saturday after a busy week",
    truth: quietWeekends,
    series: synthetic(quietWeekends, { end: at(-48) }),
    hours: 14,
  },
  {
    name: "the day after an incident",
    truth: daily,
    series: synthetic((time) => (between(time, -15, -14) ? 45 : daily(time)), morning),
    hours: 1,
  },
  {
    name: "a gap of a day that ended an hour ago",
    truth: daily,
    series: except(synthetic(daily, morning), -16, 8),
    hours: 3,
  },
  { name: "growth by half the base each day", truth: growing, series: synthetic(growing, morning), hours: 1 },
  { name: "a level that shifted this morning", truth: shifted, series: synthetic(shifted, morning), hours: 1 },
  { name: "three days of history", truth: daily, series: synthetic(daily, { ...morning, days: 3 }), hours: 3 },
  { name: "an hourly step", truth: daily, series: synthetic(daily, { ...morning, step: HOUR }), hours: 6 },
  { name: "a step of 15 s", truth: daily, series: synthetic(daily, { ...morning, step: 15, days: 4 }), hours: 1 },
])("$name is forecast to within a tenth of its peak", ({ truth, series, hours }) => {
  const { points } = forecast(series, { horizonSeconds: hours * HOUR });
  const peak = Math.max(...points.map(({ timestamp }) => truth(timestamp)));
  expect(points.at(-1)?.timestamp).toBe(series.times.at(-1)! + hours * HOUR);
  expect(Math.max(...points.map(({ timestamp, value }) => Math.abs(value - truth(timestamp))))).toBeLessThan(
    0.1 * peak,
  );
  expect(Math.max(...points.map(({ upper }) => upper)) / peak).toSatisfy(
    (ratio: number) => ratio > 0.97 && ratio < 1.2,
  );
});

test("the bound covers nine peaks in ten, and the stated accuracy says so too", () => {
  const { times, values } = synthetic(daily, { days: 12, noise: 0.4 });
  const cuts = Array.from({ length: 100 }, (_, cut) => times.length - 12 * (cut + 1));
  const results = cuts.map((end) =>
    forecast({ times: times.slice(0, end), values: values.slice(0, end) }, { horizonSeconds: HOUR }),
  );
  const above = results.filter(
    ({ points }, index) =>
      Math.max(...values.slice(cuts[index], cuts[index] + 12)) > Math.max(...points.map(({ upper }) => upper)),
  );
  expect(above.length).toSatisfy((count: number) => count >= 4 && count <= 17);
  expect(results[0].accuracy).toMatchObject({ aboveUpper: expect.closeTo(0.1, 1), peakError: expect.closeTo(0.07, 1) });
});

test.each([0, 7.5])("a constant %d is forecast as itself, without error", (level) => {
  const { points, accuracy } = forecast(
    synthetic(() => level, { noise: 0 }),
    { horizonSeconds: HOUR },
  );
  expect(points.at(-1)).toMatchObject({ value: expect.closeTo(level, 9), upper: expect.closeTo(level, 9) });
  expect(accuracy).toMatchObject({ peakError: expect.closeTo(0, 9), aboveUpper: 0 });
});

test.each([
  { samples: 0, code: "NoData", points: 0 },
  { samples: 1, code: "ShortHistory", points: 0 },
  { samples: 3, code: "ShortHistory", points: 60 },
])("$samples samples: $code (gocrane/crane#728)", ({ samples, code, points }) => {
  const result = forecast(
    { times: [0, 60, 120].slice(0, samples), values: [1, 9, 2].slice(0, samples) },
    { horizonSeconds: HOUR },
  );
  expect(result.reasons.map((reason) => reason.code)).toEqual([code]);
  expect(result.points.map(({ upper }) => upper)).toEqual(Array(points).fill(9));
});

test("any series gets finite points in order, a bound no lower than the value, and the same shape in other units", () => {
  const samples = fc.array(fc.record({ gap: fc.constantFrom(1, 60, 300, 301, 3600, 2 * DAY), value: fc.nat(1000) }), {
    minLength: 2,
    maxLength: 300,
    size: "max",
  });
  const property = fc.property(samples, fc.constantFrom(1, 600, HOUR, 5 * HOUR), (all, horizonSeconds) => {
    let time = MONDAY;
    const times = all.map(({ gap }) => (time += gap));
    const inUnits = (unit: number) =>
      forecast({ times, values: all.map(({ value }) => value * unit) }, { horizonSeconds }).points;
    const [points, scaled] = [inUnits(1), inUnits(2 ** 20)];
    expect(points.at(-1)?.timestamp).toBeGreaterThanOrEqual(time + horizonSeconds);
    expect(
      points.filter(
        ({ timestamp, value, upper }) => !(timestamp > time && value >= 0 && upper >= value && upper < Infinity),
      ),
    ).toEqual([]);
    expect(scaled[0].upper / 2 ** 20).toBeCloseTo(points[0].upper, 6);
  });
  fc.assert(property, { seed: 5, numRuns: 60 });
});
