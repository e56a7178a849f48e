import { expect, test } from "vitest";
import { readRecommendation, formatRecommendedValue } from "../../src/api/analysis/recommended-value.js";
import { checkQuery } from "../../src/decisions/promql/confine.js";
import { InputError } from "../../src/units/errors.js";
import { validateObject } from "../../src/decisions/validate/validate.js";

test.each(["@", "(", "{}", ","])("a query with a long run of %j is refused as input", (piece) => {
  expect(() => checkQuery(`sum(${piece.repeat(5000)}a)`)).toThrow(InputError);
});

test("a query's error says where it is", () => {
  expect(() => checkQuery("sum(up ")).toThrow("it ends too soon");
  expect(() => checkQuery("up + ) 1")).toThrow('look at ") 1"');
});

test("a stored recommendation may name 300 containers, but not be a flood of tokens", () => {
  const read = (recommendedValue: string) => readRecommendation({ metadata: {}, status: { recommendedValue } } as any);
  const recommended = { target: { cpu: 250, memory: 2 ** 30 }, reasons: [] };
  const containers = new Map(Array.from({ length: 300 }, (_, index) => [`container-${index}`, recommended]));
  expect(read(formatRecommendedValue(containers)).size).toBe(300);
  expect(() => read(`a: [${"{}".repeat(30_000)}`)).toThrow("more than 10000 tokens");
});

test("a long forecast in the status leaves the findings on the spec as they are", () => {
  const head = { apiVersion: "prediction.crane.io/v1alpha1", kind: "TimeSeriesPrediction", metadata: {} };
  const object = { ...head, spec: { predictionWindowSeconds: "soon" } };
  const samples = Array.from({ length: 30_000 }, (_, timestamp) => ({ timestamp, value: "1" }));
  const status = { predictionMetrics: [{ prediction: [{ samples }] }] };
  expect(validateObject({ ...object, status } as any)?.errors).toEqual([
    expect.stringContaining("spec.predictionWindowSeconds"),
  ]);
});

test.each([5, true, { toString: 0 }])("the annotation %j, which is not text, is a finding", (value) => {
  const key = "metric-query.autoscaling.crane.io/resource.cpu";
  const head = { apiVersion: "autoscaling.crane.io/v1alpha1", kind: "EffectiveHorizontalPodAutoscaler" };
  const spec = { scaleTargetRef: { apiVersion: "apps/v1", kind: "Deployment", name: "web" }, maxReplicas: 2 };
  expect(validateObject({ ...head, metadata: { annotations: { [key]: value } }, spec } as any)?.errors).toEqual([
    `metadata.annotations["${key}"]: must be a string; write it in quotes`,
  ]);
});
