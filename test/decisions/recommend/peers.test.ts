import { expect, test } from "vitest";
import { GI, MI } from "../../../src/units/quantity.js";
import { codesOf, recommend } from "./usage.js";

// The expected figures were recorded from gocrane/crane at 2b0ddae8ebbc and kubernetes/autoscaler at 55c37cd5eb55.
const steady = (cpuCores: number, memoryBytes: number, count = 1441) => ({ count, cpuCores, memoryBytes });

test.each([
  { name: "the smallest result", runs: [steady(0.001, 10 * MI)], target: { cpu: 114, memory: 120586239 } },
  { name: "steady usage", runs: [steady(0.45, 250 * MI)], target: { cpu: 575, memory: 345 * MI } },
  { name: "usage on a bucket's edge", runs: [steady(0.3, 300 * MI)], target: { cpu: 345, memory: 482344959 } },
  {
    name: "rare spikes, which weigh by their value",
    runs: [steady(0.05, 150 * MI, 995), { ...steady(2.05, 2000 * MI, 5), pod: "web-1" }],
    target: { cpu: 2415, memory: 2415 * MI },
  },
  {
    name: "target utilization on top of the margin",
    config: { "cpu-target-utilization": "0.8", "mem-target-utilization": "0.8" },
    runs: [steady(0.45, 250 * MI)],
    target: { cpu: 718, memory: 452198400 },
  },
])("crane: $name", ({ config, runs, target }) => {
  expect(recommend({ algorithm: "crane", "min-history": "0", ...config }, runs).target).toEqual(target);
});

test("gocrane/crane#677: crane says when its histogram is too short, and goes past 100Gi with a longer one", () => {
  const runs = [steady(1, 200 * GI)];
  const clipped = recommend({ algorithm: "crane" }, runs);
  expect(clipped.target.memory).toBe(120586239999);
  expect(clipped.reasons.at(-1)).toEqual({
    code: "AboveHistogram",
    message: "memory reached 200Gi, but the histogram ends at 97.7Gi; raise mem-histogram-max-value",
  });
  expect(recommend({ "mem-histogram-max-value": String(1024 * GI) }, runs).target.memory).toBeGreaterThan(200 * GI);
});

test("vpa: target, bounds and confidence after a steady day", () => {
  expect(recommend({ algorithm: "vpa" }, [steady(0.5, 1e9)])).toMatchObject({
    target: { cpu: 587, memory: 1168723596 },
    uncappedTarget: { cpu: 587, memory: 1168723596 },
    lowerBound: { cpu: 585, memory: 1166389650 },
    upperBound: { cpu: 1174, memory: 2337447192 },
    confidence: 1,
  });
});

test("vpa: a day that opens with zero memory keeps its real peak", () => {
  const runs = [{ count: 1440, memoryBytes: (index: number) => (index === 0 ? 0 : 1e9) }];
  expect(recommend({ algorithm: "vpa" }, runs).target.memory).toBe(1168723596);
});

test("vpa: a history shorter than the daily window still sees its peak", () => {
  const runs = [{ count: 600, memoryBytes: 1e9 }];
  expect(recommend({ algorithm: "vpa", "mem-model-history-length": "1h" }, runs).target.memory).toBe(1168723596);
});

test.each([
  { containersInPod: 1, target: { cpu: 25, memory: 250 * MI } },
  { containersInPod: 2, target: { cpu: 12, memory: 125 * MI } },
])("kubernetes/autoscaler#6744: the floor is split by the $containersInPod containers of today", (each) => {
  const result = recommend({ algorithm: "vpa" }, [steady(0.001, 1e7)], { containersInPod: each.containersInPod });
  expect(result.target).toEqual(each.target);
  expect(codesOf(result)).toEqual(["Floor", "Floor"]);
});
