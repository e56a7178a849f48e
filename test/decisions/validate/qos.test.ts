import { expect, test } from "vitest";
import { validateObject } from "../../../src/decisions/validate/validate.js";

function check(kind: string, spec: object) {
  const { errors, warnings } = validateObject({
    apiVersion: "ensurance.crane.io/v1alpha1",
    kind,
    metadata: { name: "a" },
    spec,
  } as never)!;
  return [...errors.map((text) => `error ${text}`), ...warnings.map((text) => `warn ${text}`)];
}

const metric = (name: string, value: number | string, more = {}) => ({ metricRule: { name, value, ...more } });
const RULE = { name: "ext_cpu_total_distribute", actionName: "throttle", ...metric("ext_cpu_total_distribute", 120) };
const POD_QOS = { labelSelector: {}, allowedActions: ["throttle"] };
const scope = (scopeName: string, operator: string, values: string[]) => ({
  ...POD_QOS,
  scopeSelector: { matchExpressions: [{ scopeName, operator, values }] },
});

test.each([
  ["NodeQOS", { nodeQualityProbe: { nodeLocalGet: {} }, rules: [RULE] }],
  ["NodeQOSEnsurancePolicy", { objectiveEnsurances: [{ actionName: "a", policy: "abnormal := true" }] }],
  ["PodQOSEnsurancePolicy", { objectiveEnsurance: [RULE] }],
  ["PodQOS", scope("Priority", "In", ["-100--1", "5"])],
  ["PodQOS", { labelSelector: {}, elastic: true }],
  ["AvoidanceAction", {}],
])("a sound %s draws nothing", (kind, spec) => {
  expect(check(kind, spec)).toEqual([]);
});

test.each([
  [
    metric("cpu_total_usage", 4),
    "warn",
    "metricRule.value: cpu_total_usage is in millicores, so 4 is nearly always passed; for 4 cores write 4000",
  ],
  [
    metric("cpu_total_utilization", "0.6"),
    "warn",
    "metricRule.value: cpu_total_utilization is in percent, so 0.6 is under 1%; for 60% write 60",
  ],
  [metric("memory_total_usage", 8000), "warn", "metricRule.value: memory_total_usage is in bytes"],
  [
    metric("cpu_total_usage", 4000, { selector: { matchLabels: { a: "b" } } }),
    "warn",
    "metricRule.selector: cpu_total_usage has no labels",
  ],
  [
    metric("cpu_total_utilisation", 60),
    "error",
    'metricRule.name: "cpu_total_utilisation" is not a known metric; did you mean cpu_total_utilization?',
  ],
  [metric("cpu_total_usage", "80%"), "error", 'metricRule.value: "80%" is not a quantity above 0'],
  [metric("cpu_total_usage", 0), "error", "metricRule.value"],
  [
    metric("cpu_pressure_some", 9, { window: { seconds: 301 } }),
    "error",
    "metricRule.window.seconds: 301 is out of range",
  ],
  [
    metric("cpu_pressure_some", 9, { window: { seconds: 9, statistic: "Percentile" } }),
    "error",
    "metricRule.window.percentile: is missing",
  ],
  [{ metricRule: undefined }, "error", "metricRule: is missing"],
  [{ policy: "abnormal := true" }, "error", "policy: stands in for metricRule"],
  [{ avoidanceThreshold: 0 }, "error", "avoidanceThreshold: 0 is not a count"],
  [{ actionName: "Throttle" }, "error", "actionName"],
  [{ name: "a/b" }, "error", "name"],
])("a rule with %j", (change, level, message) => {
  expect(check("NodeQOS", { rules: [{ ...RULE, ...change }] })).toEqual([
    expect.stringContaining(`${level} spec.rules[0].${message}`),
  ]);
});

test.each([
  ["NodeQOS", {}, "warn spec.rules: is empty"],
  ["NodeQOS", { rules: Array.from({ length: 101 }, () => RULE) }, "error spec.rules: has 101 rules"],
  ["NodeQOS", { rules: [RULE], memLimit: {} }, "warn spec.memLimit: is stored but not enforced"],
  [
    "NodeQOS",
    { rules: [RULE], nodeQualityProbe: { httpGet: { port: 80 } } },
    "warn spec.nodeQualityProbe.httpGet: is stored",
  ],
  [
    "PodQOSEnsurancePolicy",
    { objectiveEnsurances: [RULE], objectiveEnsurance: [RULE] },
    "error spec.objectiveEnsurance[0].name",
  ],
  [
    "PodQOS",
    { ...POD_QOS, resourceQOS: { cpuQOS: { cpuPriority: 7 } } },
    "warn spec.resourceQOS.cpuQOS.cpuPriority: is stored",
  ],
  ["PodQOS", { allowedActions: ["a"] }, "warn spec: has no selector"],
  ["PodQOS", scope("QosClass", "In", ["BestEffort"]), "did you mean QOSClass?"],
  ["PodQOS", scope("QOSClass", "In", ["besteffort"]), 'values[0]: "besteffort" is no QOSClass'],
  ["PodQOS", scope("Priority", "In", ["9-1"]), "a rising range"],
  ["PodQOS", scope("Namespace", "Exists", []), "use In or NotIn"],
  ["AvoidanceAction", { coolDownSeconds: 0 }, "error spec.coolDownSeconds"],
  ["AvoidanceAction", { eviction: { terminationGracePeriodSeconds: -1 } }, "is negative"],
  [
    "AvoidanceAction",
    { throttle: { cpuThrottle: { stepCPURatio: 101 } } },
    "error spec.throttle.cpuThrottle.stepCPURatio",
  ],
])("%s, case %#", (kind, spec, message) => {
  expect(check(kind, spec)).toEqual([expect.stringContaining(message)]);
});
