import { expect, test } from "vitest";
import { readRecommendation, formatDetails, formatRecommendedValue } from "../../src/api/analysis/recommended-value.js";

const recommendation = new Map([
  [
    "app",
    { target: { cpu: 2000, memory: 2 ** 30 }, peakMemoryBytes: 900e6, reasons: [{ code: "Peak", message: "why" }] },
  ],
  ["on", { target: { memory: 241_172_479 }, reasons: [] }],
  ["idle", { target: {}, reasons: [{ code: "NotEnoughData", message: "not enough data" }] }],
]);
const stored = (recommendedValue: string, details?: string) => ({
  metadata: { annotations: details === undefined ? {} : { "davit.io/details": details } },
  spec: { type: "Resource", targetRef: {} },
  status: { recommendedValue },
});

test("a recommendation reads back as it was written", () => {
  expect(readRecommendation(stored(formatRecommendedValue(recommendation), formatDetails(recommendation)))).toEqual(
    recommendation,
  );
});

test("text that YAML would take for a number or a boolean is quoted", () => {
  expect(formatRecommendedValue(recommendation)).toContain('cpu: "2"\n      memory: 1Gi\n  - containerName: "on"\n');
});

test("details in format 1 stay readable", () => {
  const details = '{"version":1,"containers":[{"name":"app","target":{"cpu":250},"peakMemoryBytes":7,"reasons":[]}]}';
  const value = "resourceRequest: {containers: [{containerName: app, target: {cpu: 250m}}]}";
  expect(readRecommendation(stored(value, details)).get("app")).toEqual({
    target: { cpu: 250 },
    peakMemoryBytes: 7,
    reasons: [],
  });
});

test.each([
  { name: "describe other targets", details: formatDetails(recommendation) },
  { name: "are damaged", details: "{" },
])("details that $name are not believed", ({ details }) => {
  const edited = formatRecommendedValue(recommendation).replace("1Gi", "64Mi");
  expect(readRecommendation(stored(edited, details)).get("app")).toEqual({
    target: { cpu: 2000, memory: 2 ** 26 },
    reasons: [],
  });
});

test("Crane's zero for a resource without samples is no recommendation", () => {
  const value =
    'resourceRequest:\n  containers:\n  - containerName: app\n    target:\n      cpu: "0"\n      memory: 345Mi\n';
  expect(readRecommendation(stored(value)).get("app")?.target).toEqual({ memory: 361_758_720 });
});
