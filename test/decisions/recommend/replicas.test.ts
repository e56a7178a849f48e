import { describe, expect, test } from "vitest";
import { toYaml } from "../../../src/api/analysis/recommended-value.js";
import { forecastAll } from "../../../src/decisions/forecast/forecast.js";
import { samplePercentile } from "../../../src/decisions/forecast/series.js";
import { recommendHpa } from "../../../src/decisions/recommend/replicas/hpa.js";
import { weekAheadFit } from "../../../src/decisions/recommend/replicas/load.js";
import { checkPreconditions } from "../../../src/decisions/recommend/replicas/preconditions.js";
import { recommendReplicas } from "../../../src/decisions/recommend/replicas/replicas.js";
import { parseHpaSettings, parseReplicasSettings } from "../../../src/decisions/recommend/replicas/settings.js";
import { validateObject } from "../../../src/decisions/validate/validate.js";
import { DAY, HOUR } from "../../../src/units/duration.js";
import { GI } from "../../../src/units/quantity.js";

const NOW = 20_000 * DAY;
function series(valueAt: (time: number) => number, days = 7) {
  const times = Array.from({ length: days * 1440 }, (_, index) => NOW - days * DAY + index * 60);
  return { times, values: times.map(valueAt) };
}
const dayAndNight = (day: number, night: number) => (time: number) => (time % DAY < 12 * HOUR ? night : day);
const forecastOf = (value: number) => ({
  points: Array.from({ length: 1008 }, () => ({ timestamp: 0, value, upper: value })),
  reasons: [],
});
const LOAD = {
  replicas: 20,
  requests: { cpu: 1, memory: GI },
  cpu: series(dayAndNight(3.2, 1)),
  memory: series(() => GI),
  cpuForecast: { points: [], reasons: [{ code: "NoPeriod", message: "no period" }] },
};

test.each([
  [0.9, 9],
  [0.95, 9.5],
  [1, 10],
  [0.01, 1],
])("the %s percentile of 1 to 10 is %s", (fraction, expected) => {
  expect(samplePercentile([10, 9, 8, 7, 6, 5, 4, 3, 2, 1], fraction)).toBe(expected);
});

function forecastLoad(load: Parameters<typeof weekAheadFit>[0]) {
  const { series, settings, until } = weekAheadFit(load);
  return forecastAll(series, settings, until)[0];
}

test("a daily rhythm is forecast for a week, and a flat load is not", () => {
  const { points } = forecastLoad(series((time) => 3 + Math.sin((2 * Math.PI * time) / DAY)));
  expect(points).toHaveLength(1008);
  expect(Math.max(...points.map(({ value }) => value))).toBeCloseTo(4, 0);
  expect(forecastLoad(series(() => 3)).points).toEqual([]);
});

describe("Replicas", () => {
  const short = { cpu: series(dayAndNight(3.2, 1), 2) };
  test.each([
    { name: "3.2 cores on pods of one core", expected: 7 },
    { name: "memory counts too", given: { memory: series(() => 6 * GI) }, expected: 12 },
    { name: "a rate's rounding error costs no replica", given: { cpu: series(() => 2.0000000001) }, expected: 4 },
    { name: "another target", config: { "cpu-target-utilization": "0.8" }, expected: 4 },
    { name: "another percentile", config: { "cpu-percentile": "0.4" }, expected: 2 },
    { name: "the floor", config: { "default-min-replicas": "9" }, expected: 9 },
    {
      name: "never none",
      given: { cpu: series(() => 0), memory: series(() => 0) },
      config: { "default-min-replicas": "0" },
      expected: 1,
    },
    { name: "a higher forecast raises it", given: { cpuForecast: forecastOf(5) }, expected: 10 },
    {
      name: "a lower one does not lower it",
      given: { cpuForecast: forecastOf(0) },
      config: { "cpu-percentile": "0.6" },
      expected: 7,
    },
    { name: "two days take no replica away", given: short, expected: 20 },
    { name: "two days may add some", given: { ...short, replicas: 2 }, expected: 7 },
    { name: "two days that the owner trusts", given: short, config: { "scale-down-history": "1d" }, expected: 7 },
    { name: "half a day", given: { cpu: series(() => 1, 0.5) }, expected: "ShortHistory" },
    {
      name: "no memory samples",
      given: { memory: series(() => 1, 0) },
      config: { "min-history": "0" },
      expected: "NoHistory",
    },
  ])("$name: $expected", ({ given, config = {}, expected }) => {
    const result = recommendReplicas({ ...LOAD, ...given }, parseReplicasSettings(config));
    expect("skipReason" in result ? result.skipReason.code : result.replicas).toBe(expected);
  });

  const pod = (given = {}) => ({ created: 0, ended: false, readySince: 0, requests: LOAD.requests, ...given });
  const young = pod({ readySince: NOW - 29 });
  test.each([
    { name: "a DaemonSet", replicas: undefined, pods: [pod()], code: "NoScale" },
    { name: "scaled to zero", replicas: 0, pods: [], code: "TooFewReplicas" },
    { name: "only finished pods", replicas: 1, pods: [pod({ ended: true })], code: "NoPods", transient: true },
    {
      name: "no memory request",
      replicas: 2,
      pods: [pod(), pod({ created: 1, requests: { cpu: 1 } })],
      code: "NoRequests",
    },
    { name: "most pods just started", replicas: 3, pods: [pod(), young, young], code: "PodsNotReady", transient: true },
    { name: "half ready, beside an evicted one", replicas: 2, pods: [pod(), young, { ...young, ended: true }] },
  ])("$name: $code", ({ replicas, pods, code, transient }) => {
    const found = checkPreconditions({ replicas, pods }, parseReplicasSettings({}), NOW);
    expect("skipReason" in found ? [found.skipReason.code, found.transient] : [undefined, undefined]).toEqual([
      code,
      transient,
    ]);
  });
});

describe("HPA", () => {
  const recommend = (given = {}, config = {}): any =>
    recommendHpa(
      { ...LOAD, podEstimateMillis: 575, metrics: [], maxReplicas: undefined, ...given },
      parseHpaSettings(config),
    );

  test("with default settings, 3.2 cores and an estimate of 575m give 7 to 17 replicas at 58%", () => {
    expect(toYaml(recommend({ cpuForecast: forecastOf(1) }).spec)).toBe(`maxReplicas: 17
metrics:
- resource:
    name: cpu
    target:
      averageUtilization: 58
      type: Utilization
  type: Resource
minReplicas: 7
prediction:
  predictionAlgorithm:
    algorithmType: dsp
    dsp:
      estimators: {}
      historyLength: 7d
      sampleInterval: 1m
  predictionWindowSeconds: 3600
`);
  });

  test.each([
    [114, 30, 32],
    [1265, 75, 13],
  ])("an estimate of %sm is held to %s percent", (podEstimateMillis, target, max) => {
    expect(recommend({ podEstimateMillis }).spec).toEqual({
      minReplicas: 7,
      maxReplicas: max,
      metrics: [
        { type: "Resource", resource: { name: "cpu", target: { type: "Utilization", averageUtilization: target } } },
      ],
    });
  });

  test("metrics other than CPU are carried over", () => {
    const metrics = ["cpu", "memory"].map((name) => ({
      type: "Resource",
      resource: { name, target: { type: "AverageValue" } },
    }));
    expect(recommend({ metrics }).spec.metrics.slice(1)).toEqual([metrics[1]]);
  });

  test("only a whole history lowers maxReplicas", () => {
    expect(recommend({ maxReplicas: 50 }).spec.maxReplicas).toBe(17);
    expect(recommend({ maxReplicas: 50, memory: series(() => GI, 2) }).spec.maxReplicas).toBe(50);
  });

  test.each([
    { code: "LowFluctuation", given: { cpu: series(dayAndNight(3.2, 2.5)) } },
    { code: "LowCpuUsage", given: { cpu: series(dayAndNight(0.9, 0.1)) } },
    { code: "NotPredictable", config: { predictable: "true" } },
    { code: "NoHistory", given: { podEstimateMillis: undefined } },
    { code: undefined, given: { cpu: series(dayAndNight(1, 0)) }, config: { "fluctuation-threshold": "10" } },
  ])("refusal: $code", ({ code, given, config }) => {
    expect(recommend(given, config).skipReason?.code).toBe(code);
  });
});

test.each([
  { name: "Replicas", config: { "cpu-percentile": "95" }, errors: [/cpu-percentile: "95" is not a number from/] },
  { name: "Replicas", config: { "workload-min-replicas": "1.5" }, errors: [/not a whole number/] },
  { name: "Replicas", config: { "cpu-percentil": "0.9" }, warnings: [/did you mean cpu-percentile/] },
  { name: "HPA", config: { "min-cpu-target-utilization": "80" }, errors: [/is above max-cpu-target-utilization/] },
  { name: "HPA", config: { "reference-hpa": "false", "cpu-percentile": "0.9" } },
])("a rule for $name with $config", ({ name, config, errors = [], warnings = [] }) => {
  const spec = {
    resourceSelectors: [{ apiVersion: "apps/v1", kind: "Deployment" }],
    namespaceSelector: { any: true },
    recommenders: [{ name, config }],
  };
  const rule = { apiVersion: "analysis.crane.io/v1alpha1", kind: "RecommendationRule", metadata: {}, spec };
  expect(validateObject(rule)).toMatchObject({
    errors: errors.map((pattern) => expect.stringMatching(pattern)),
    warnings: warnings.map((pattern) => expect.stringMatching(pattern)),
  });
});
