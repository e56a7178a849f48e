// What davit stored in the cluster, and what metrics servers answer.
import fc from "fast-check";
import { expect, test } from "vitest";
import { onlyValue, podSamples, sumOfValues } from "../../src/controllers/hpa-plus/replies.js";
import { restoreModel } from "../../src/decisions/recommend/model.js";
import { recommendContainer } from "../../src/decisions/recommend/recommend.js";
import { ALGORITHMS } from "../../src/decisions/recommend/settings.js";
import { readPodSamples } from "../../src/usage/metrics-api.js";
import { modelOf, samplesOf } from "../decisions/recommend/usage.js";
import { attempt, damagedObject, settings } from "./support.js";

const isAmount = (value: number) => Number.isFinite(value) && value >= 0;

test.each(ALGORITHMS)("a damaged checkpoint of %s gives a finite recommendation, or is refused", (algorithm) => {
  const whole = modelOf({ algorithm }, samplesOf([{ count: 60, step: 3600, cpuCores: 0.5, memoryBytes: 1e9 }]));
  const targetsOf = (checkpoint: unknown) => {
    const model = attempt(() => restoreModel(whole.settings, checkpoint));
    return Object.values((model && recommendContainer({ ...whole, model }).target) ?? {});
  };
  expect(targetsOf(whole.model.checkpoint())).toHaveLength(2);
  const holds = (checkpoint: unknown) => targetsOf(checkpoint).every(isAmount);
  fc.assert(fc.property(damagedObject(whole.model.checkpoint()), holds), settings(200));
});

/** The callers report any error as the source's. What must never happen is a figure that is none. */
const orNone = async <T>(read: () => T[] | Promise<T[]>) =>
  Promise.resolve()
    .then(read)
    .catch((): T[] => []);

test("a damaged list of custom metrics gives finite values, or fails", async () => {
  const list = { items: [{ describedObject: { name: "a" }, value: "1500m" }] };
  const valuesOf = (given) =>
    orNone(() => [
      sumOfValues(given),
      onlyValue(given),
      ...[...podSamples(given).values()].map(({ millis }) => millis),
    ]);
  expect(await valuesOf(list)).toEqual([1500, 1500, 1500]);
  const holds = async (given) => (await valuesOf(given)).every(Number.isFinite);
  await fc.assert(fc.asyncProperty(damagedObject(list), holds), settings(200));
});

test("a damaged list of pods' metrics gives amounts that can be, or fails", async () => {
  const containers = [{ name: "app", usage: { cpu: "250m", memory: "1Ki" } }];
  const list = { items: [{ metadata: { name: "a" }, timestamp: "2025-03-04T18:00:00Z", containers }] };
  const valuesOf = async (given) => {
    const samples = await orNone(() => readPodSamples({ list: () => [given] } as any, "shop", AbortSignal.abort()));
    return samples.flatMap(({ values }) => values.map(({ value }) => value));
  };
  expect(await valuesOf(list)).toEqual([0.25, 1024]);
  const holds = async (given) => (await valuesOf(given)).every(isAmount);
  await fc.assert(fc.asyncProperty(damagedObject(list), holds), settings(200));
});
