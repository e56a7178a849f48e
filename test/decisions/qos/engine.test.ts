import { describe, expect, test } from "vitest";
import { GI } from "../../../src/units/quantity.js";
import { rule, SyntheticNode } from "./synthetic-node.js";

const LEAVING = { deletionTimestamp: "2026-01-01T00:00:00Z" };
const ownedBy = (kind: string) => ({ ownerReferences: [{ kind, controller: true }] });

describe("counting", () => {
  /** H is high, l is low and - is missing. */
  function follow(samples: string, more = {}, actionName = "taint") {
    const node = new SyntheticNode({ pod: { cpu: 100 } }, [rule("cpu_load_1_min", "0.6", actionName, more)]);
    const decisions = samples.split("").map((sample) => {
      node.metrics = { cpu_load_1_min: { H: 0.7, l: 0.6 }[sample] };
      return node.tick();
    });
    const show = (holds: (decision: (typeof decisions)[0]) => unknown) =>
      decisions.map((each) => (holds(each) ? "x" : ".")).join("");
    return {
      firing: show(({ statuses }) => statuses[0]!.firing),
      tainted: show(({ taintedBy }) => taintedBy.length),
      acted: show(({ evictions, throttles }) => evictions.length + throttles.size),
    };
  }

  test.each([
    ["HllHHlll", "....xx.."],
    ["HlHlHlHl", "........"],
    ["HHlHlHll", ".xxxxxx."],
    ["H-HH---l", "...xxxxx"],
  ])("thresholds of 2 on %s count consecutive ticks", (samples, firing) => {
    expect(follow(samples, { avoidanceThreshold: 2, restoreThreshold: 2 }).firing).toBe(firing);
  });

  test("an action with no throttle or eviction taints until it has cooled down (gocrane/crane#614)", () => {
    expect(follow("lHHllllll")).toEqual({ firing: ".xx......", tainted: ".xxxxxx..", acted: "........." });
  });

  test("Preview fires and does nothing", () => {
    expect(follow("HH", { strategy: "Preview" }, "evict")).toEqual({ firing: "xx", tainted: "..", acted: ".." });
  });

  test("a deleted rule's taint does not wait for the cool-down", () => {
    const node = new SyntheticNode({ pod: { cpu: 900 } }, [rule("cpu_total_usage", 500, "taint")]);
    expect(node.tick().taintedBy).toHaveLength(1);
    node.objects = { ...node.objects, nodeQos: [] };
    expect(node.tick().taintedBy).toEqual([]);
  });

  test("a broken rule and a missing action are reported, and disturb no other rule", () => {
    const node = new SyntheticNode({ pod: { cpu: 900 } }, [
      { actionName: "evict" },
      rule("cpu_total_usage", 500, "absent"),
    ]);
    expect(node.tick()).toMatchObject({
      statuses: [
        { firing: false, result: { state: "failed", message: expect.stringContaining("metricRule: is missing") } },
        { firing: true, rule: { warning: expect.stringContaining('"absent" does not exist') } },
      ],
      evictions: [],
    });
  });
});

describe("eviction", () => {
  const underMemoryPressure = (pods: SyntheticNode["pods"], watermark = "4Gi") =>
    new SyntheticNode(pods, [rule("memory_total_usage", watermark, "evict")]);
  const three = () => ({ a: { memory: 2 * GI }, b: { memory: 1.5 * GI }, c: { memory: 1.5 * GI } });

  test("goes by elastic, class, priority, usage and age", () => {
    const node = underMemoryPressure(
      {
        guaranteed: { memory: GI, qosClass: "Guaranteed", priority: -200 },
        burstable: { memory: GI, qosClass: "Burstable", priority: -100 },
        old: { memory: GI },
        young: { memory: GI, startTime: "2026-02-01T00:00:00Z" },
        large: { memory: 2 * GI },
        low: { memory: GI, priority: -1 },
        elastic: { memory: GI, priority: 5, resources: { limits: { "gocrane.io/cpu": "1" } } },
      },
      "2Mi",
    );
    expect(node.evicted()).toEqual(["elastic", "low", "large", "young", "old", "burstable", "guaranteed"]);
  });

  test("stops when the gap closes, and passes on the grace period", () => {
    const pods = { a: { cpu: 600 }, b: { cpu: 500 }, c: { cpu: 900, priority: 1 }, d: { cpu: 2000, priority: 2 } };
    const node = Object.assign(new SyntheticNode(pods, [rule("cpu_total_utilization", 70, "evict")]), {
      baseMillis: 2800,
    });
    expect(node.tick().evictions).toMatchObject(
      ["a", "b", "c"].map((name) => ({ pod: { name }, gracePeriodSeconds: 7 })),
    );
  });

  test("spares pods that are protected, finished, leaving, idle or unmeasured", () => {
    const memory = GI;
    const node = underMemoryPressure(
      {
        critical: { memory, priority: 2e9 },
        daemon: { memory, metadata: ownedBy("DaemonSet") },
        static: { memory, metadata: { ...ownedBy("Node"), annotations: { "kubernetes.io/config.hash": "abc" } } },
        finished: { memory, phase: "Succeeded" },
        leaving: { memory, metadata: LEAVING },
        idle: { memory: 1000 },
        unmeasured: { memory, unmeasured: true },
        pretender: { memory, metadata: { annotations: { "kubernetes.io/config.hash": "abc" } } },
      },
      "2Mi",
    );
    expect(node.evicted()).toEqual(["pretender"]);
  });

  test("a victim that is still terminating covers its part of the gap (koordinator-sh/koordinator#3137)", () => {
    const node = underMemoryPressure(three());
    expect([node.evicted(), node.evicted()]).toEqual([["a"], []]);
    node.pods.a!.metadata = LEAVING;
    expect(node.run(60, ({ evictions }) => evictions).flat()).toEqual([]);
    delete node.pods.a;
    node.metrics = { memory_total_usage: 5 * GI };
    expect(node.evicted()).toEqual([]);
    expect(node.evicted()).toEqual(["b"]);
  });

  test("so does a pod that someone else deleted", () => {
    expect(underMemoryPressure({ ...three(), c: { memory: 1.5 * GI, metadata: LEAVING } }).evicted()).toEqual([]);
  });

  test("moves on after a refusal, and tries again later", () => {
    const node = underMemoryPressure(three());
    const asked = node.run(31, ({ evictions }) => {
      for (const { pod } of evictions) node.engine.evictionRefused(pod.uid, node.now);
      return evictions.map(({ pod }) => pod.name);
    });
    expect(asked.flat()).toEqual(["a", "b", "c", "a"]);
  });

  test("keeps to the caller's rate", () => {
    const node = Object.assign(underMemoryPressure(three(), "2Mi"), { evictionLimit: 2 });
    expect([node.evicted(), node.evicted()]).toEqual([["a", "b"], ["c"]]);
  });

  test("a window that lags behind evicts nothing more", () => {
    const metricRule = { name: "memory_total_usage", value: "6Gi", window: { seconds: 60, statistic: "Max" } };
    const node = new SyntheticNode(three(), [{ actionName: "evict", metricRule }]);
    node.metrics = { "memory_total_usage:Max": 9 * GI };
    const message = "the max of memory_total_usage over 60s is 9Gi, above the watermark of 6Gi";
    expect(node.tick()).toMatchObject({ statuses: [{ firing: true, result: { message } }], evictions: [] });
  });

  test("with no gap, one pod goes, and the next once the metric can show it", () => {
    const node = new SyntheticNode({ a: { cpu: 200 }, b: { cpu: 100 } }, [rule("cpu_load_1_min", 4, "evict")]);
    node.metrics = { cpu_load_1_min: 9 };
    expect([node.evicted(), node.evicted()]).toEqual([["a"], []]);
    delete node.pods.a;
    expect(node.run(70, ({ evictions }) => evictions.length).indexOf(1)).toBe(62);
  });
});

describe("kinds", () => {
  const rules = [rule("cpu_total_usage", 100, "evict")];
  const policy = (spec: object, namespace = "shop") => [{ metadata: { name: "p", namespace }, spec }];
  const web = { matchLabels: { app: "web" } };
  const burstable = {
    scopeSelector: { matchExpressions: [{ scopeName: "QOSClass", operator: "In", values: ["Burstable"] }] },
  };

  test.each([
    ["NodeQOS touches no pod without a PodQOS", { nodeQos: policy({ rules }) }, []],
    [
      "the older kind falls back on BestEffort pods",
      { nodePolicies: policy({ objectiveEnsurances: rules }) },
      ["batch", "web"],
    ],
    [
      "but obeys a PodQOS",
      {
        nodePolicies: policy({ objectiveEnsurances: rules }),
        podQos: policy({ ...burstable, allowedActions: ["evict"] }),
      },
      ["service"],
    ],
    [
      "a policy for other nodes does nothing",
      { nodePolicies: policy({ selector: web, objectiveEnsurances: rules }) },
      [],
    ],
    [
      "a pod policy spares the pods that it protects",
      { podPolicies: policy({ selector: web, objectiveEnsurance: rules }) },
      ["batch"],
    ],
    [
      "and sees only its own namespace",
      { podPolicies: policy({ selector: web, objectiveEnsurances: rules }, "other") },
      [],
    ],
  ])("%s", (_, objects, victims) => {
    const node = new SyntheticNode(
      {
        batch: { cpu: 900 },
        web: { cpu: 800, metadata: { labels: web.matchLabels } },
        service: { cpu: 700, qosClass: "Burstable" },
      },
      [],
    );
    node.objects = { ...node.objects, nodeQos: [], podQos: [], ...objects };
    expect(node.evicted()).toEqual(victims);
  });

  test.each([
    [[], ["own"]],
    [["shop"], ["foreign", "own"]],
  ])("with %j trusted, a tenant's policy evicts %j", (trustedNamespaces, victims) => {
    const pods = {
      own: { cpu: 800 },
      foreign: { cpu: 900, metadata: { namespace: "bank" } },
      web: { cpu: 5000, metadata: { labels: web.matchLabels } },
    };
    const node = new SyntheticNode(pods, []);
    node.objects = { ...node.objects, nodeQos: [], podPolicies: policy({ selector: web, objectiveEnsurances: rules }) };
    node.trustedNamespaces = trustedNamespaces;
    expect(node.evicted()).toEqual(victims);
  });

  test("a threshold on a probe reads its own policy's result", () => {
    const node = new SyntheticNode({}, []);
    const nodeQualityProbe = { prometheus: { metrics: [{ name: "p99", query: "up" }] } };
    node.objects = { ...node.objects, nodeQos: policy({ nodeQualityProbe, rules: [rule("p99", "100m", "taint")] }) };
    node.metrics = { "NodeQOS/p/p99": 0.2, "NodeQOS/other/p99": 0 };
    expect(node.tick().statuses[0]!.result.message).toBe("p99 is 0.2, above the watermark of 0.1");
  });
});
