import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { restoreModel } from "../../../src/decisions/recommend/model.js";
import { recommendContainer } from "../../../src/decisions/recommend/recommend.js";
import { ALGORITHMS, parseSettings } from "../../../src/decisions/recommend/settings.js";
import { DAY, HOUR } from "../../../src/units/duration.js";
import { InputError } from "../../../src/units/errors.js";
import { MI } from "../../../src/units/quantity.js";
import { modelOf, samplesOf, START, type Sample } from "./usage.js";

const noise = (index: number) => (Math.sin(index * 12.9898) + 1) / 2;
const varying = { cpuCores: (i: number) => 2 * noise(i) ** 2, memoryBytes: (i: number) => (300 + 900 * noise(i)) * MI };
const byTime = (samples: Sample[]) => samples.toSorted((a, b) => a[2] - b[2]);
const asJson = (value: unknown) => JSON.parse(JSON.stringify(value));

describe.each(ALGORITHMS)("%s", (algorithm) => {
  const pods = fc.array(fc.tuple(fc.nat(20 * DAY), fc.integer({ min: 1, max: 300 })), { minLength: 1, maxLength: 5 });
  const usage = pods.map((each) =>
    samplesOf(each.map(([delay, count], n) => ({ ...varying, pod: `p${n}`, start: START + delay, step: HOUR, count }))),
  );

  test("the interleaving of pods and resources does not matter", () => {
    const property = fc.property(usage, (samples) => {
      const [podByPod, mixed] = [samples, byTime(samples)].map((order) => modelOf({ algorithm }, order));
      expect(podByPod.model.checkpoint()).toEqual(mixed.model.checkpoint());
      expect(recommendContainer(podByPod)).toEqual(recommendContainer(mixed));
    });
    fc.assert(property, { seed: 1, numRuns: 30 });
  });

  test("a restart from a checkpoint changes nothing", () => {
    const property = fc.property(usage.map(byTime), fc.nat(), (samples, cut) => {
      const whole = modelOf({ algorithm }, samples);
      const before = modelOf({ algorithm }, samples.slice(0, cut % samples.length));
      const model = restoreModel(whole.settings, asJson(before.model.checkpoint()));
      for (const sample of samples.slice(cut % samples.length)) model.add(...sample);
      expect(recommendContainer({ ...whole, model })).toEqual(recommendContainer(whole));
    });
    fc.assert(property, { seed: 2, numRuns: 30 });
  });

  test("months of short-lived pods leave a small model", () => {
    const run = (n: number) => ({
      pod: `report-28333440-${n}`,
      start: START + n * 900,
      count: 3,
      cpuCores: (i: number) => varying.cpuCores(3 * n + i),
      memoryBytes: varying.memoryBytes(n),
    });
    const input = modelOf({ algorithm }, samplesOf(Array.from({ length: 90 * 96 }, (_, n) => run(n))));
    const { model, settings } = input;
    expect(model.cpu.slices.length).toBeLessThanOrEqual(15);
    expect(model.podPeaks?.open.size ?? 0).toBeLessThanOrEqual(256);
    expect(JSON.stringify(model.checkpoint()).length).toBeLessThan(16_000);
    const restored = restoreModel(settings, asJson(model.checkpoint()));
    expect(recommendContainer({ ...input, model: restored })).toEqual(recommendContainer(input));
  });
});

test("vpa keeps one peak for each of a thousand live pods, whatever their names", () => {
  const pods = Array.from({ length: 1000 }, (_, n) => ({
    pod: n === 0 ? "__proto__" : `agent-${n}`,
    step: HOUR,
    count: 24,
    memoryBytes: (hour: number) => (hour === 5 ? 1e9 : 1e8),
  }));
  expect(recommendContainer(modelOf({ algorithm: "vpa" }, byTime(samplesOf(pods)))).target.memory).toBe(1168723596);
});

describe("restoreModel", () => {
  const saved = modelOf({}, samplesOf([{ ...varying, count: 2000 }])).model.checkpoint();
  const [slice] = saved.cpu;
  const withHistogram = (cells: unknown[]) => ({ ...saved, cpu: [[...slice.slice(0, 5), cells]] });

  test.each([
    { name: "null", checkpoint: null, problem: /top level/ },
    { name: "another version", checkpoint: { ...saved, version: 2 }, problem: /version/ },
    { name: "another algorithm", checkpoint: modelOf({ algorithm: "vpa" }, []).model.checkpoint(), problem: /"vpa/ },
    { name: "a missing resource", checkpoint: { ...saved, memory: undefined }, problem: /memory/ },
    { name: "a repeated slice", checkpoint: { ...saved, cpu: [slice, slice] }, problem: /overlap/ },
    { name: "a cut histogram", checkpoint: withHistogram([1, 2, 3]), problem: /pairs/ },
    { name: "a negative weight", checkpoint: withHistogram([1, -2]), problem: /cpu\.0\.5\.1/ },
    { name: "an emptied histogram", checkpoint: withHistogram([]), problem: /without a histogram/ },
  ])("refuses $name", ({ checkpoint, problem }) => {
    const restore = () => restoreModel(parseSettings({}), checkpoint);
    expect(restore).toThrow(InputError);
    expect(restore).toThrow(problem);
  });
});
