import { expect, test } from "vitest";
import { forecastAll, forecastWith } from "../../../src/decisions/forecast/forecast.js";
import { resample } from "../../../src/decisions/forecast/series.js";
import { samplesOf } from "../../../src/decisions/forecast/status-samples.js";
import { parseForecastSettings, statusSamples } from "../../../src/decisions/forecast/settings.js";
import { DAY, HOUR } from "../../../src/units/duration.js";
import { at, daily, MONDAY, quietWeekends, synthetic } from "./series.js";

const FIVE_MINUTES = { sampleInterval: "5m" };
const dsp = (estimators) => ({ algorithmType: "dsp", dsp: { ...FIVE_MINUTES, estimators } });
const percentile = (given) =>
  parseForecastSettings({ algorithmType: "percentile", percentile: { ...FIVE_MINUTES, ...given } });
const peak = (samples, field = "value") => Math.max(...samples.map((sample) => Number(sample[field])));

test.each([
  [undefined, { algorithm: "davit", stepSeconds: 60, historySeconds: 15 * DAY }],
  [
    { algorithmType: "dsp", dsp: { historyLength: "3d" } },
    { algorithm: "davit", historySeconds: 15 * DAY },
  ],
  [{ algorithmType: "davit", dsp: { historyLength: "28d" } }, { historySeconds: 28 * DAY }],
  [dsp({ fft: [] }), { algorithm: "davit", stepSeconds: 300 }],
  [{ dsp: { sampleInterval: "1s" } }, { historySeconds: 150_000 }],
  [
    dsp({ fft: [{ lowAmplitudeThreshold: "0.5", maxNumOfSpectrumItems: 20 }], maxValue: [{ marginFraction: ".2" }] }),
    {
      algorithm: "dsp",
      estimators: [
        { type: "maxValue", marginFraction: 0.2 },
        { type: "fft", lowAmplitudeThreshold: 0.5, maxNumOfSpectrumItems: 20 },
      ],
    },
  ],
  [{ algorithmType: "percentile" }, { percentile: 0.99, minSampleWeight: 1e-5, marginFraction: 0, epsilon: 1e-10 }],
])("the settings of %j", (algorithm, settings) => expect(parseForecastSettings(algorithm)).toMatchObject(settings));

test("a nearly constant series is forecast at its level (gocrane/crane#87)", () => {
  const samples = statusSamples(
    synthetic(() => 4),
    parseForecastSettings(dsp({})),
    MONDAY + 10,
    HOUR,
  );
  expect(peak(samples, "expected")).toBeCloseTo(4, 1);
  expect(peak(samples)).toBeGreaterThan(peak(samples, "expected"));
  expect([samples[0].timestamp, samples.at(-1)?.timestamp]).toEqual([MONDAY + 300, at(2) + 300]);
});

test("with the sources' 3d, Monday is no copy of Sunday and its incident (gocrane/crane#787)", () => {
  const withIncident = (time) => (time > at(-15) && time <= at(-14) ? 60 : quietWeekends(time));
  const settings = parseForecastSettings({ algorithmType: "dsp", dsp: { ...FIVE_MINUTES, historyLength: "3d" } });
  const samples = statusSamples(synthetic(withIncident, { days: 22, end: at(8) }), settings, at(8), 2 * HOUR);
  expect(peak(samples) / daily(at(12))).toBeGreaterThan(0.95);
  expect(peak(samples) / daily(at(12))).toBeLessThan(1.2);
});

test("dsp uses the object's estimator, and measures it on the last period", () => {
  const settings = parseForecastSettings(dsp({ maxValue: [{ marginFraction: "0.5" }] }));
  const { points, accuracy } = forecastWith(synthetic(daily, { days: 3, noise: 0 }), settings, DAY);
  expect(peak(points)).toBeCloseTo(22.5);
  expect(accuracy).toEqual({ peakError: expect.closeTo(0.5), aboveUpper: 0, checks: 24 });
});

// Synthetic: 50.05 for four days, then 2.05 for one.
const fallen = synthetic((time) => (time > MONDAY - DAY ? 2.05 : 50.05), { days: 5, noise: 0 });
test.each([
  [{}, 50.1],
  [{ percentile: "0.005" }, 2.1],
  [{ percentile: "0.1", minSampleWeight: "100" }, 2.1],
  [{ marginFraction: "0.5", targetUtilization: "0.5" }, 150.3],
  [{ historyLength: "12h" }, 2.1],
  [{ histogram: { halfLife: "1h" } }, 2.1],
  [{ percentile: "0.005", histogram: { epsilon: "1000" } }, 50.1],
  [{ histogram: { bucketSize: "20", maxValue: "1000" } }, 60],
  [{ histogram: { firstBucketSize: "1", bucketSizeGrowthRatio: "1", maxValue: "1000" } }, 63],
])("percentile with %j gives %d", (given, value) => {
  expect(forecastWith(fallen, percentile(given), HOUR).points[0].value).toBeCloseTo(value);
});

test("percentile is measured on a fifth that it has not seen, and refuses what its histogram cannot hold", () => {
  expect(forecastWith(fallen, percentile({}), HOUR).accuracy?.peakError).toBeCloseTo(50.1 / 2.05 - 1);
  const refused = forecastWith(fallen, percentile({ histogram: { maxValue: "10" } }), HOUR);
  expect(refused).toMatchObject({ points: [], reasons: [{ code: "AboveHistogram" }] });
});

test("an aggregated percentile pools the series", () => {
  const all = [1.05, 7.05].map((level) => synthetic(() => level, { days: 1, noise: 0 }));
  const levels = (aggregated) => forecastAll(all, percentile({ aggregated }), at(1)).map(({ points }) => peak(points));
  expect(levels(false)).toEqual([expect.closeTo(1.1), expect.closeTo(7.1)]);
  expect(levels(true)).toEqual([expect.closeTo(7.1)]);
});

test("thinned samples stay within their count, and keep a peak on both its sides", () => {
  const points = Array.from({ length: 1000 }, (_, n) => ({ timestamp: 60 * n, value: 1, upper: n === 503 ? 9 : 2 }));
  const samples = samplesOf(points, 0, 59_940, 18);
  expect(samples.length).toBeLessThanOrEqual(18);
  expect([samples[0].timestamp, samples.at(-1)?.timestamp]).toEqual([0, 59_940]);
  const high = samples.filter(({ value }) => value === "9.00000");
  expect(high.map(({ timestamp = 0 }) => timestamp > 60 * 503)).toEqual([false, true]);
});

test("resampling takes the sample that stands at each step, and leaves gaps open", () => {
  const series = { times: [1, 16, 31, 46, 61, 76, 590, 605], values: [1, 2, 3, 4, 5, 6, 7, 8] };
  expect(resample(series, 120, 600)).toEqual({ times: [120, 240, 360, 600], values: [6, 6, 6, 7] });
});
