import { expect, test } from "vitest";
import { parseSource } from "../../../src/decisions/forecast/source.js";
import { formatSelector } from "../../../src/decisions/promql/selectors.js";
import { validateObject } from "../../../src/decisions/validate/validate.js";
import { queryOf } from "../../../src/usage/catalogue/forecasts.js";

const CPU = { resourceIdentifier: "cpu", resourceQuery: "cpu" };
const check = (spec) =>
  validateObject({
    apiVersion: "prediction.crane.io/v1alpha1",
    kind: "TimeSeriesPrediction",
    metadata: { name: "web" },
    spec: {
      targetRef: { kind: "Deployment", name: "web" },
      predictionWindowSeconds: 600,
      predictionMetrics: [CPU],
      ...spec,
    },
  } as object);
const metric = (fields) => ({ predictionMetrics: [{ resourceIdentifier: "m", ...fields }] });
const algorithm = (algorithm) => metric({ resourceQuery: "cpu", algorithm });
const dsp = (given) => algorithm({ algorithmType: "dsp", dsp: { estimators: { fft: [{}] }, ...given } });
const percentile = (percentile) => algorithm({ algorithmType: "percentile", percentile });
const label = (given) => metric({ metricQuery: { metricName: "up", labels: [{ key: "a", value: ["b"], ...given }] } });

test("a plain object has no findings", () => expect(check({})).toMatchObject({ errors: [], warnings: [] }));

test.each([
  [{ targetRef: { kind: "Node" } }, "spec.targetRef.name: is required"],
  [{ targetRef: { name: "web" } }, "spec.targetRef.kind: is required"],
  [{ predictionWindowSeconds: 599 }, "spec.predictionWindowSeconds: 599 is out of range"],
  [{ predictionWindowSeconds: 300_000 }, "give 600 to 259200"],
  [{ predictionMetrics: [] }, "has 0 entries"],
  [{ predictionMetrics: Array(17).fill(CPU) }, "has 17 entries; give 1 to 16"],
  [{ predictionMetrics: [CPU, CPU] }, '[1].resourceIdentifier: "cpu" is used twice'],
  [{ predictionMetrics: [{ resourceQuery: "cpu" }] }, "resourceIdentifier: is required"],
  [metric({}), "[0]: has no query"],
  [metric({ type: "MetricQuery", resourceQuery: "cpu" }), "metricQuery: is required for type MetricQuery"],
  [metric({ type: "Raw", resourceQuery: "cpu" }), 'type: "Raw" is unknown'],
  [metric({ resourceQuery: "gpu" }), '[0].resourceQuery: "gpu" is not forecast'],
  [metric({ expressionQuery: { expression: "sum(up" } }), "expressionQuery.expression: the query is not PromQL"],
  [metric({ expressionQuery: {} }), "expressionQuery.expression: "],
  [label({ key: 'a="b"} or x{c' }), "labels[0].key: "],
  [label({ operator: ">" }), 'labels[0].operator: ">" is unknown'],
  [label({ value: [] }), "labels[0].value: is empty"],
  [algorithm({ algorithmType: "lstm" }), '[0].algorithm.algorithmType: "lstm" is not an algorithm'],
  [dsp({ historyLength: "1w" }), 'algorithm.dsp.historyLength: "1w" is not a duration'],
  [dsp({ historyLength: "1d" }), "from 2d to 90d"],
  [dsp({ historyLength: "30d", sampleInterval: "10s" }), "is over 150000 samples"],
  [dsp({ sampleInterval: "7m" }), "does not divide a day"],
  [dsp({ sampleInterval: "2h" }), "from 1s to 1h"],
  [{ ...dsp({ sampleInterval: "2s" }), predictionWindowSeconds: 86_400 }, "two windows are over 50000 steps"],
  [dsp({ estimators: { fft: [{ marginFraction: "20%" }] } }), 'fft[0].marginFraction: "20%" is not a number'],
  [dsp({ estimators: { fft: [{ minNumOfSpectrumItems: -1 }] } }), "minNumOfSpectrumItems: -1 is out of range"],
  [percentile({ percentile: "99" }), "percentile.percentile: 99 is out of range"],
  [percentile({ targetUtilization: "0" }), "targetUtilization: 0 is out of range"],
  [percentile({ histogram: { firstBucketSize: "1" } }), "give both or neither"],
])("%j is refused", (spec, message) => expect(check(spec)?.errors).toEqual([expect.stringContaining(message)]));

test.each([
  [algorithm({ algorithmType: "dsp", dsp: { historyLength: "3d" } }), "the davit algorithm reads 15d, not 3d"],
  [algorithm({ dsp: { estimators: { fft: [{}] } } }), "estimators: has no effect"],
  [algorithm({ percentile: { percentile: "0.9" } }), "set algorithmType: percentile"],
  [metric({ resourceQuery: "cpu", expressionQuery: { expression: "up" } }), "has no effect beside resourceQuery"],
])("%j works, with a warning", (spec, message) => {
  expect(check(spec)).toMatchObject({ errors: [], warnings: [expect.stringContaining(message)] });
});

test.each([
  ["=", ['x"} or y{'], String.raw`a="x\"} or y{"`],
  ["in", ["x.y", "z"], String.raw`a=~"x\\.y|z"`],
  ["!=", ["x.y", "z"], String.raw`a!~"x\\.y|z"`],
  ["=~", ["x.+", "z"], 'a=~"x.+|z"'],
])("a metricQuery's %s %j stays text", (operator, value, matcher) => {
  const source = parseSource({ metricQuery: { metricName: "up or x", labels: [{ key: "a", operator, value }] } });
  const query = queryOf(source, { kind: "", name: "", namespace: "" }, formatSelector);
  expect(query).toBe(`{__name__="up or x",${matcher}}`);
});
