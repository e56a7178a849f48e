import { expect, test } from "vitest";
import {
  combineProposals,
  settledCount,
  whenDisabled,
  whenOutOfBounds,
} from "../../../../src/decisions/autoscale/hpa/decide.js";
import { propose } from "../../../../src/decisions/autoscale/hpa/propose.js";

const NOW = 100_000;
const pod = (index: number, given = {}) => ({
  name: `web-${index}`,
  labels: {},
  phase: "Running",
  deleting: false,
  startTime: NOW - 3600,
  ready: { status: "True", since: NOW - 3000 },
  requests: { containers: [{ name: "app", requests: { cpu: "1", memory: "1Gi" } }], pod: undefined },
  ...given,
});
const situation = (current: number, given = {}) => ({
  now: NOW,
  current,
  observedReplicas: current,
  pods: Array.from({ length: current }, (_, index) => pod(index)),
  tolerance: { up: 0.1, down: 0.1 },
  ...given,
});
const samples = (...values: number[]) => ({
  samples: new Map(values.map((millis, index) => [`web-${index}`, { millis, time: NOW, windowSeconds: 15 }])),
});
const cpu = (averageUtilization: number, name = "cpu") => ({
  type: "Resource",
  resource: { name, target: { type: "Utilization", averageUtilization } },
});
const external = (target: object = { type: "AverageValue", averageValue: "1" }): any => ({
  type: "External",
  external: { metric: { name: "queue" }, target },
});
const total = (value: number) => ({ totalMillis: 1000 * value });
const RATE = { type: "Pods", pods: { metric: { name: "rps" }, target: { type: "AverageValue", averageValue: "100" } } };
const BY_VALUE = external({ type: "Value", value: "10" });
const withLast = (count: number, ...last: object[]) =>
  situation(count, { pods: Array.from({ length: count }, (_, index) => pod(index, last[count - 1 - index])) });
const PENDING = { phase: "Pending" };

test.each([
  ["utilisation is a whole percentage", cpu(40), samples(500, 700, 800), situation(3), 5],
  ["a Pods metric is averaged", RATE, samples(130e3, 150e3, 200e3), situation(3), 5],
  ["the edge of the tolerance is inside it", cpu(50), samples(...Array(10).fill(550)), situation(10), 10],
  ["a missing pod counts as busy on the way down", cpu(50), samples(200, 200, 200), situation(4), 4],
  ["unready pods count as idle on the way up", cpu(50), samples(900, 900), withLast(4, PENDING, PENDING), 4],
  ["89 is within the tolerance of 88", external(), total(89), situation(88), 88],
  ["a surge is not kept (kubernetes#138505)", external(), total(10), situation(10, { observedReplicas: 11 }), 10],
  ["fractions count", external({ type: "AverageValue", averageValue: "250m" }), total(2.9), situation(8), 12],
  ["a Value target scales the ready pods", BY_VALUE, total(20), withLast(4, PENDING), 6],
  ["a Value target wakes a target at 0", BY_VALUE, total(1), situation(0), 1],
  ["a pod being deleted is left out", cpu(50), samples(250, 250, 5000), withLast(3, { deleting: true }), 1],
  ["an absurd value stays an int32", external(), total(1e18), situation(3), 2 ** 31 - 1],
  ["a negative value asks for none", external(), total(-5), situation(3), 0],
] as const)("%s", (_, metric, reading, at, replicas) => {
  expect(propose(metric, reading, at)).toMatchObject({ replicas });
});

test("start-up discounts CPU, but not memory", () => {
  const at = withLast(2, { startTime: NOW - 20, ready: { status: "True", since: NOW - 5 } });
  expect(propose(cpu(50), samples(500, 2500), at)).toMatchObject({ replicas: 2 });
  expect(propose(cpu(50, "memory"), samples(500 * 2 ** 30, 2500 * 2 ** 30), at)).toMatchObject({
    replicas: 6,
    status: {
      type: "Resource",
      resource: { name: "memory", current: { averageUtilization: 150, averageValue: "1536Mi" } },
    },
  });
});

test.each([
  [cpu(50), samples(), situation(2), "FailedGetResourceMetric", "no ready pod has a sample"],
  [cpu(50), samples(1), situation(2, { pods: [] }), "FailedGetResourceMetric", "the target has no pods"],
  [cpu(50, "gpu"), samples(1), situation(1), "FailedGetResourceMetric", "of pod web-0 has no gpu request"],
  [cpu(0), samples(1), situation(1), "FailedGetResourceMetric", "set target.averageUtilization"],
  [external({ type: "Value" }), total(1), situation(1), "FailedGetExternalMetric", "set target.value"],
  [{ type: "Pods" }, total(1), situation(1), "InvalidMetricSourceType", '"Pods"'],
  [{ type: "constructor" }, total(1), situation(1), "InvalidMetricSourceType", '"constructor"'],
] as const)("a metric that cannot be used says why (%#)", (metric, reading, at, code, message) => {
  expect(propose(metric, reading, at)).toEqual({ code, message: expect.stringContaining(message) });
});

const SPEC = { scaleTargetRef: { kind: "Deployment", name: "web" }, minReplicas: 2, maxReplicas: 20 };
const FAILED = [external(), { error: "down" }] as const;
const asking = (replicas: number) => [external(), total(replicas)] as const;

test("a failed metric blocks a fall, and says so, but not a rise (kubernetes/kubernetes#109214)", () => {
  const held = combineProposals([[cpu(60), samples(...Array(6).fill(200))], FAILED], situation(6));
  expect(held.proposal).toBeUndefined();
  expect(held.active).toMatchObject({ status: "False", message: expect.stringContaining("1 of 2 metrics fail") });
  expect(held.currentMetrics).toMatchObject([{ type: "Resource" }, { type: "" }]);
  expect(combineProposals([asking(9), FAILED, asking(8)], situation(6)).proposal?.replicas).toBe(9);
});

test.each([
  ["goes straight to the proposal", 3, [asking(17)], undefined, 17],
  ["reads metrics above maxReplicas", 40, [asking(5)], undefined, 5],
  ["is capped", 3, [asking(99)], undefined, 20],
  ["holds on a failure", 9, [asking(3), FAILED], undefined, 9],
  ["holds within the bounds", 40, [FAILED], undefined, 20],
  ["follows only the bounds without metrics", 1, [], undefined, 2],
  ["does not fall where that is disabled", 9, [asking(3)], { scaleDown: { selectPolicy: "Disabled" } }, 9],
  ["still rises there", 9, [asking(15)], { scaleDown: { selectPolicy: "Disabled" } }, 15],
  ["rises only to minReplicas where rising is disabled", 1, [asking(15)], { scaleUp: { selectPolicy: "Disabled" } }, 2],
] as const)("the settled count %s", (_, current, readings, behavior, desired) => {
  expect(settledCount({ ...SPEC, behavior }, combineProposals(readings, situation(current)), current).desired).toBe(
    desired,
  );
});

test("a count outside the bounds jumps to them", () => {
  expect([1, 2, 20, 90].map((current) => whenOutOfBounds(SPEC, current)?.desired)).toEqual([
    2,
    undefined,
    undefined,
    20,
  ]);
});

test("a target at 0 is left alone, unless the autoscaler took it there and can wake it", () => {
  const toZero = { ...SPEC, minReplicas: 0, metrics: [external()] };
  expect(whenDisabled(toZero, 0, false)?.conditions).toMatchObject([{ reason: "ScalingDisabled" }]);
  expect(whenDisabled(toZero, 0, true)).toBeUndefined();
  expect(whenDisabled(SPEC, 0, true)).toBeUndefined();
  expect(whenDisabled({ ...toZero, metrics: [cpu(50)] }, 0, true)).toBeDefined();
});
