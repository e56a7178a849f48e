import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { forecastDsp } from "../../../src/decisions/forecast/dsp/dsp.js";
import { errorOf } from "../../../src/decisions/forecast/dsp/estimators.js";
import { Fourier } from "../../../src/decisions/forecast/dsp/fourier.js";
import { forecast, HISTORY_SECONDS } from "../../../src/decisions/forecast/forecast.js";
import { DAY, formatDuration, HOUR } from "../../../src/units/duration.js";
import { hasReferenceData, referencePath } from "../../support/reference-data.js";
import { at, daily, referenceSeries, synthetic } from "./series.js";

const dsp = (series: ReturnType<typeof synthetic>) => forecast(series, { horizonSeconds: DAY, algorithm: "dsp" });

test.each([1, 7, 12, 90])("a transform of length %d equals the definition, and inverts", (length) => {
  const samples = Array.from({ length }, (_, index) => Math.sin(index * index) + 1);
  const fourier = new Fourier(length);
  const spectrum = fourier.forward(samples);
  const bin = (k: number, part: (angle: number) => number) =>
    samples.reduce((sum, value, n) => sum + value * part((-2 * Math.PI * k * n) / length), 0);
  expect([...spectrum]).toEqual(
    samples.flatMap((_, k) => [bin(k, Math.cos), bin(k, Math.sin)]).map((part) => expect.closeTo(part, 9)),
  );
  expect([...fourier.inverse(spectrum)]).toEqual(samples.map((value) => expect.closeTo(value, 9)));
});

test.each([
  [1.1, 0.1],
  [0.9, 0.472],
  [0.5, 3.106],
])("as in Crane, %d times the truth costs %d", (factor, cost) => {
  expect(errorOf(Float64Array.of(10), Float64Array.of(10 * factor))).toBeCloseTo(cost, 3);
});

test("dsp repeats a daily rhythm", () => {
  const { points, reasons } = dsp(synthetic(daily, { days: 5 }));
  expect(reasons[0].message).toContain("5 periods of 1d");
  expect(Math.max(...points.map(({ timestamp, value }) => Math.abs(value / daily(timestamp) - 1.01)))).toBeLessThan(
    0.03,
  );
});

const withGap = ({ times, values }: ReturnType<typeof synthetic>) => ({
  times: times.map((time) => (time < at(-30) ? time - 2 * HOUR : time)),
  values,
});
test.each([
  { code: "ShortHistory", series: synthetic(daily, { days: 47 / 24 }), message: "has 1d23h" },
  { code: "Gap", series: withGap(synthetic(daily, { days: 5 })), message: "ended at 2025-03-15T18:00:00Z" },
  { code: "NoPeriod", series: synthetic(() => 3, { days: 3, noise: 0 }), message: "no period" },
  { code: "OtherPeriod", series: synthetic((time) => daily(2 * time), { days: 3 }), message: "found 12h" },
  { code: "UnsuitableStep", series: synthetic(daily, { step: 2 * HOUR }), message: "not 2h" },
])("dsp names the cause of having no forecast: $code (gocrane/crane#534)", ({ code, series, message }) => {
  expect(dsp(series)).toEqual({ points: [], reasons: [{ code, message: expect.stringContaining(message) }] });
});

test("percentile weighs samples by their value, and does not cut a series off at its histogram's end", () => {
  const percentile = (values: number[]) =>
    forecast({ times: values.map((_, index) => 60 * index), values }, { horizonSeconds: 60, algorithm: "percentile" });
  expect(percentile([...Array(995).fill(0.05), ...Array(5).fill(2.05)]).points).toMatchObject([
    { value: expect.closeTo(2.1, 9) },
  ]);
  expect(percentile([500, 500])).toMatchObject({ points: [], reasons: [{ code: "AboveHistogram" }] });
});

// Answers recorded from gocrane/crane (Apache-2.0) at commit 2b0ddae8ebbc.
describe.skipIf(!hasReferenceData)("Crane's recorded forecasts", () => {
  const golden = () => JSON.parse(readFileSync(referencePath("golden", "crane-dsp.json"), "utf8"));
  const estimatorsOf = (spec: Record<string, object[]>) =>
    Object.entries(spec).flatMap(([type, all]) =>
      all.map((fields) => ({
        type,
        ...Object.fromEntries(Object.entries(fields).map(([key, value]) => [key, Number(value)])),
      })),
    );

  test.each(["defaults", "fixed"])("%s", { timeout: 240_000 }, (set) => {
    for (const { file, stepSeconds, periodSeconds, estimators, chosen, points, valuesWithMirror } of golden()[set]) {
      const options = {
        horizonSeconds: periodSeconds,
        stepSeconds,
        historySeconds: HISTORY_SECONDS,
        estimators: estimators && estimatorsOf(estimators),
      };
      const result = forecastDsp(referenceSeries(file), options);
      const values = new Map(result.points.map(({ timestamp, value }) => [timestamp, value]));
      const ratios = (points ?? []).map(
        ([time, value], index) => values.get(time)! / (valuesWithMirror?.[index] ?? value),
      );
      expect.soft(ratios, file).toEqual(ratios.map(() => expect.closeTo(1, 7)));
      const expected = points === null ? `found ${formatDuration(periodSeconds)}` : `estimator ${(chosen ?? 0) + 1} of`;
      expect.soft(result.reasons[0].message, file).toContain(expected);
    }
  });
});
