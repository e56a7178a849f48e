import { describe, expect, test } from "vitest";
import { rule, SyntheticNode } from "./synthetic-node.js";

const hogs = (count: number, cpu: number) =>
  Object.fromEntries(Array.from({ length: count }, (_, index) => [`hog${index}`, { cpu }]));

function throttled(
  pods: SyntheticNode["pods"],
  baseMillis: number,
  rules = [rule("cpu_total_usage", 6000, "throttle")],
) {
  return Object.assign(new SyntheticNode(pods, rules), { baseMillis });
}

/** Within `amplitude` of 1, and bell-shaped. */
function seededNoise(seed: number, amplitude: number) {
  const uniform = () => (seed = (seed * 48_271) % 2_147_483_647) / 2_147_483_647;
  return () => 1 + amplitude * (uniform() - uniform());
}

describe("the loop, with a service whose usage varies by 4%", () => {
  const twice = [
    rule("cpu_total_usage", 6000, "throttle"),
    rule("cpu_total_utilization", 75, "throttle", { name: "again" }),
  ];
  test.each([
    { name: "one hog", pods: hogs(1, 3500) },
    { name: "a hog that fills the node", pods: hogs(1, 64_000) },
    { name: "twenty hogs that take what a victim gives up", pods: hogs(20, 2000) },
    { name: "two hundred small pods", pods: hogs(200, 20), seeds: 1, base: 3500 },
    { name: "a rule in percent", pods: hogs(3, 1200), rules: [rule("cpu_total_utilization", 75, "throttle")] },
    { name: "two rules with one watermark", pods: hogs(3, 1200), rules: twice },
  ])("$name: under the watermark in 3 ticks, then within 10%", ({ pods, rules, seeds = 5, base = 4000 }) => {
    for (let seed = 1; seed <= seeds; seed++) {
      const node = throttled(pods, base, rules);
      node.noise = seededNoise(seed * 7919, 0.04);
      const ticks = node.run(120, () => ({ used: node.usedMillis, quotas: JSON.stringify(node.quotas) }));
      const settled = ticks.slice(3);
      expect(ticks[0]!.used).toBeGreaterThan(6000);
      expect(ticks[3]!.used).toBeLessThan(6000);
      expect(settled.filter(({ used }) => Math.abs(used / 6000 - 1) > 0.1)).toEqual([]);
      expect(new Set(settled.map(({ quotas }) => quotas)).size).toBeLessThanOrEqual(4);
    }
  });

  test.each([1, 2])("a burst of %i ticks is not followed by a long dip", (length) => {
    const node = throttled(hogs(1, 4000), 3000);
    node.run(10, () => 0);
    node.baseMillis = 4200;
    node.run(length, () => 0);
    node.baseMillis = 3000;
    const dips = node.run(10, () => node.usedMillis).filter((used) => used < 5400);
    expect(dips).toHaveLength(length - 1);
  });

  test("follows a service that grows and shrinks", () => {
    const node = throttled(hogs(2, 3000), 2000);
    for (const baseMillis of [2000, 5000, 1000, 4000]) {
      node.baseMillis = baseMillis;
      const used = node.run(20, () => node.usedMillis).slice(5);
      expect(Math.max(...used)).toBeLessThan(6000);
      expect(Math.min(...used)).toBeGreaterThan(5400);
    }
  });
});

test("throttles on the tick that the rule fires, and only as far as the gap (gocrane/crane#659)", () => {
  const node = throttled({ big: { cpu: 2000 }, small: { cpu: 400 } }, 4100);
  expect(node.tick().throttles.get("big")?.reason).toBe(
    "NodeQOS/node/throttle: cpu_total_usage is 6500, above the watermark of 6000",
  );
  expect(node.quotas).toEqual({ big: 1320 });
});

test("keeps to a request and to minCPURatio of a limit, and moves on", () => {
  const node = throttled(
    {
      limited: { cpu: 2000, resources: { limits: { cpu: "2" } } },
      requesting: { cpu: 1000, resources: { requests: { cpu: "500m" } } },
      guaranteed: { cpu: 900, resources: { requests: { cpu: "1" }, limits: { cpu: "1" } } },
      bare: { cpu: 100 },
    },
    4000,
    [rule("cpu_total_usage", 1000, "throttle")],
  );
  node.run(5, () => {});
  expect(node.quotas).toEqual({ limited: 200, requesting: 500, bare: 10 });
});

test("gives everything back once the pressure has gone, the most important pod first", () => {
  const node = throttled({ low: { cpu: 1500, priority: -1 }, high: { cpu: 1500 } }, 5900);
  node.run(5, () => {});
  node.baseMillis = 5000;
  node.run(4, () => {});
  expect(node.quotas.high).toBeGreaterThan(node.quotas.low!);
  node.baseMillis = 1000;
  const tainted = node.run(25, ({ taintedBy }) => taintedBy.length);
  expect([node.quotas, node.usedMillis, tainted.at(-1)]).toEqual([{}, 4000, 0]);
});

test.each([
  ["the rule is deleted", { nodeQos: [] }],
  ["no PodQOS allows it any more", { podQos: [] }],
  ["the action is deleted", { actions: [] }],
  [
    "the rule goes to Preview",
    {
      nodeQos: [
        {
          metadata: { name: "node" },
          spec: { rules: [rule("cpu_total_usage", 6000, "throttle", { strategy: "Preview" })] },
        },
      ],
    },
  ],
])("lifts a throttle at once when %s", (_, change) => {
  const node = throttled(hogs(1, 3000), 4000);
  expect(node.tick().throttles.size).toBe(1);
  node.objects = { ...node.objects, ...change };
  expect(node.tick().throttles.size).toBe(0);
});

test("missing samples neither tighten nor lift a throttle", () => {
  const node = throttled(hogs(1, 3000), 4000);
  node.run(3, () => {});
  const { quotas } = node;
  node.metrics = { cpu_total_usage: undefined };
  node.run(10, () => {});
  node.metrics = {};
  node.pods.hog0!.unmeasured = true;
  node.run(10, () => {});
  expect([node.quotas, Object.keys(quotas)]).toEqual([quotas, ["hog0"]]);
});

test("a rule with no gap takes one step a tick from the first victim, and returns them all", () => {
  const node = throttled({ first: { cpu: 1000, priority: -1 }, second: { cpu: 1000 } }, 0, [
    { name: "rego", actionName: "throttle", policy: "x" } as never,
  ]);
  node.rego = { state: "abnormal", message: "" };
  expect(node.run(3, () => node.quotas)).toEqual([{ first: 800 }, { first: 640 }, { first: 512 }]);
  node.rego = { state: "failed", message: "" };
  expect(node.run(10, () => node.quotas).at(-1)).toEqual({ first: 512 });
  node.rego = { state: "healthy", message: "" };
  const up = node.run(12, () => node.quotas);
  expect([up[0], up[1], up.at(-1)]).toEqual([{ first: 640 }, { first: 800 }, {}]);
});

test("a memory rule reclaims cache from one pod a tick, and never lowers CPU", () => {
  const pods = { small: { cpu: 500, memory: 1e9 }, large: { cpu: 500, memory: 2e9 } };
  const node = throttled(pods, 0, [
    rule("memory_total_usage", "1Gi", "reclaim"),
    rule("memory_total_usage", "1Gi", "throttle"),
  ]);
  expect(node.run(3, ({ cacheReclaims }) => cacheReclaims.map(({ pod }) => pod.name))).toEqual([
    ["large"],
    ["small"],
    [],
  ]);
  expect(node.quotas).toEqual({});
  expect(node.tick().statuses[1]!.rule.warning).toContain("a CPU quota cannot lower memory_total_usage");
});
