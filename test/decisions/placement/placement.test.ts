import fc from "fast-check";
import { podRecord } from "../../../src/decisions/workloads/pod-record.js";
import { describe, expect, test } from "vitest";
import { formatLoad, parseReading, readNodeLoad } from "../../../src/decisions/placement/annotations.js";
import { assessNode } from "../../../src/decisions/placement/assess.js";
import { EXTENDER_WEIGHT, toExtenderScore } from "../../../src/decisions/placement/decide.js";
import { estimateUsage } from "../../../src/decisions/placement/estimate.js";
import { explainNode } from "../../../src/decisions/placement/explain.js";
import {
  bindingOf,
  hotValueOf,
  RecentPlacements,
  type Placement,
} from "../../../src/decisions/placement/recent-placements.js";
import { HOUR } from "../../../src/units/duration.js";
import { GI } from "../../../src/units/quantity.js";
import { formatTime, parseTime } from "../../../src/units/time.js";
import { TimeZone } from "../../../src/units/zone.js";
import { boundPod, loadedNode, NOW, pendingPod, policyWith } from "../../support/placement.js";

const load = (node: ReturnType<typeof loadedNode>) => readNodeLoad(node, TimeZone.UTC, NOW);
const placed = (ageSeconds: number, fields: Partial<Placement> = {}) => ({
  pod: `p${ageSeconds}`,
  node: "n",
  time: NOW - ageSeconds,
  ...fields,
});
const explain = (
  node: ReturnType<typeof loadedNode>,
  { pod = {}, placements = [] as Placement[], spec = {}, now = NOW } = {},
) => explainNode(load(node), placements, pod, policyWith(spec), now);
const codes = ({ reasons }: ReturnType<typeof explain>) => reasons.map(({ code }) => code);

describe("readings", () => {
  test("a node without data passes with a neutral score", () => {
    const result = explain(loadedNode("n", undefined), { pod: { cpu: 9000 } });
    expect([result.fits, result.score, codes(result)]).toEqual([true, 50, ["NoData", "Missing"]]);
  });

  test("a node that lacks the long metrics is scored on the rest (gocrane/crane-scheduler#34)", () => {
    const annotations = {
      cpu_usage_avg_5m: formatLoad(0.05, NOW, TimeZone.UTC),
      mem_usage_avg_5m: formatLoad(0.25, NOW, TimeZone.UTC),
    };
    expect(explain(loadedNode("n", undefined, { annotations })).score).toBe(85);
  });

  test("a high reading expires (koordinator-sh/koordinator#1563)", () => {
    const node = loadedNode("n", 0.9, { time: NOW });
    expect([479, 480, 1199, 1200].map((age) => explain(node, { now: NOW + age }).rejectedBy)).toEqual([
      "cpu_usage_avg_5m",
      "cpu_usage_max_avg_1h",
      "cpu_usage_max_avg_1h",
      undefined,
    ]);
  });

  test("a stamp in the future is ignored and names the remedy, but a little skew is not", () => {
    expect(explain(loadedNode("n", 0.9, { time: NOW + 8 * HOUR }))).toMatchObject({
      fits: true,
      reasons: [
        { code: "NoData" },
        { code: "Future", message: expect.stringContaining("8h or more in the future; set --annotation-time-zone") },
      ],
    });
    expect(explain(loadedNode("n", 0.9, { time: NOW + 5 })).fits).toBe(false);
  });

  test("stamps are wall-clock times of the chosen zone", () => {
    const shanghai = new TimeZone("Asia/Shanghai");
    const written = parseTime("2025-03-04T10:07:09Z");
    expect(formatLoad(0.4125, written, shanghai)).toBe("0.41250,2025-03-04T18:07:09Z");
    expect(parseReading("0.41250,2025-03-04T18:07:09Z", shanghai, written)).toEqual({ value: 0.4125, time: written });
    expect(() => new TimeZone("Beijing")).toThrow("use an IANA name");
  });

  test.each(["2025-11-02T05:30:00Z", "2025-11-02T06:30:00Z", "2025-03-09T07:00:00Z"])(
    "a stamp of %s survives New York's clock change",
    (text) => {
      const [zone, time] = [new TimeZone("America/New_York"), parseTime(text)];
      expect(parseReading(formatLoad(0.5, time, zone), zone, time + 60)?.time).toBe(time);
    },
  );
});

describe("estimates", () => {
  const container = (requests: object, limits: object = {}, name = "app") => ({
    name,
    resources: { requests, limits },
  });
  test.each<{ name: string; spec: any; recommended?: object; estimate?: object; expected: object }>([
    {
      name: "requests",
      spec: { containers: [container({ cpu: "1", memory: "1Gi" })] },
      expected: { cpu: 1000, memory: GI },
    },
    {
      name: "a limit adds nothing (koordinator-sh/koordinator#2232)",
      spec: { containers: [container({ cpu: "1" }, { cpu: "8" })] },
      expected: { cpu: 1000 },
    },
    {
      name: "a recommendation wins, per resource",
      spec: { containers: [container({ cpu: "4", memory: "1Gi" })] },
      recommended: { cpu: 300 },
      expected: { cpu: 300, memory: GI },
    },
    {
      name: "a recommendation above the limit",
      spec: { containers: [container({}, { cpu: "1" })] },
      recommended: { cpu: 3000 },
      expected: { cpu: 1000 },
    },
    {
      name: "a recommendation for a BestEffort pod",
      spec: { containers: [container({})] },
      recommended: { cpu: 300 },
      expected: { cpu: 300 },
    },
    { name: "nothing known", spec: { containers: [container({})] }, expected: {} },
    {
      name: "a sidecar, but no init container",
      spec: {
        containers: [],
        initContainers: [container({ cpu: "8" }), { ...container({ cpu: "1" }), restartPolicy: "Always" }],
      },
      expected: { cpu: 1000 },
    },
    {
      name: "a pod-level request",
      spec: { containers: [container({})], resources: { requests: { cpu: "2" } } },
      expected: { cpu: 2000 },
    },
    {
      name: "a fraction of requests",
      spec: { containers: [container({ cpu: "1" })] },
      estimate: { requestFraction: 0.5 },
      expected: { cpu: 500 },
    },
    {
      name: "estimates off",
      spec: { containers: [container({ cpu: "1" })] },
      estimate: { enabled: false },
      expected: {},
    },
  ])("$name", ({ spec, recommended, estimate = {}, expected }) => {
    expect(
      estimateUsage({ metadata: {}, spec }, recommended && new Map([["app", recommended]]), policyWith({ estimate })),
    ).toEqual(expected);
  });

  test("the incoming pod counts in the filter and in the score", () => {
    const node = loadedNode("n", 0.5, { memory: 0.5 });
    expect(explain(node, { pod: { cpu: 1000 } })).toMatchObject({ fits: true, score: 45 });
    expect(explain(node, { pod: { memory: 2 * GI } }).reasons[0].message).toBe(
      "mem_usage_avg_5m is above its limit of 65%: 50% measured + 20% for this pod",
    );
  });

  test("a pod larger than the limit still fits a quiet node", () => {
    expect([0.3, 0.35].map((cpu) => explain(loadedNode("n", cpu), { pod: { cpu: 9000 } }).fits)).toEqual([true, false]);
  });

  test("pods placed since the measurement count in the filter (koordinator-sh/koordinator#1327)", () => {
    const placements = [placed(1, { cpu: 3000 }), placed(2, { cpu: 3000 })];
    expect(explain(loadedNode("n", 0.1), { placements }).fits).toBe(false);
    expect(explain(loadedNode("n", 0.1), { placements, spec: { estimate: { enabled: false } } })).toMatchObject({
      fits: true,
      score: 90,
    });
  });

  test.each([
    { name: "still warming up", placement: placed(60), recent: 0.2 },
    { name: "in half of the average", placement: placed(210), recent: 0.1 },
    { name: "in all of it", placement: placed(360), recent: 0 },
    { name: "that has ended", placement: placed(10, { ended: true }), recent: 0 },
    { name: "whose binding never came", placement: placed(10, { expires: NOW }), recent: 0 },
  ])("a pod $name adds $recent", ({ placement, recent }) => {
    expect(
      explain(loadedNode("n", 0.1, { time: NOW }), { placements: [{ ...placement, cpu: 2000 }] }).load[0].recent,
    ).toBe(recent);
  });

  test("a DaemonSet's pod passes an overloaded node (koordinator-sh/koordinator#1229)", () => {
    const result = explain(loadedNode("n", 0.99), { pod: { exempt: true } });
    expect([result.fits, codes(result)[0]]).toEqual([true, "DaemonSet"]);
  });
});

describe("hot value", () => {
  test("seven bindings in five minutes, five of them in the last, make 3", () => {
    expect(
      hotValueOf(
        [1, 2, 3, 4, 59, 60, 299, 300].map((age) => placed(age)),
        policyWith(),
        NOW,
      ),
    ).toBe(3);
  });

  test("it is the larger of the annotation and the bindings seen", () => {
    const node = loadedNode("n", 0.1, { annotations: { node_hot_value: `1,${formatTime(NOW)}` } });
    expect(
      [[], [1, 2, 3, 4]].map((ages) => explain(node, { placements: ages.map((age) => placed(age)) }).hotPenalty),
    ).toEqual([10, 20]);
  });
});

describe("Pack (koordinator-sh/koordinator#2481)", () => {
  const spec = { strategy: "Pack" };
  test("prefers the busiest node that stays under the ceiling", () => {
    const results = [0.1, 0.5, 0.6].map((cpu) => explain(loadedNode("n", cpu), { pod: { cpu: 1000 }, spec }));
    expect(results.map(({ fits }) => fits)).toEqual([true, true, false]);
    expect(results[1].score).toBeGreaterThan(results[0].score);
  });

  test("only pods of unknown size make a node hot", () => {
    const hot = (size: object) =>
      explain(loadedNode("n", 0.1), { placements: [placed(1, size), placed(2, size)], spec }).hotValue;
    expect([hot({ cpu: 100 }), hot({})]).toEqual([0, 1]);
  });
});

describe("ledger", () => {
  const binding = (node: string, uid = "a") => bindingOf(podRecord(boundPod(pendingPod(uid), node)), 0);

  test("a pod whose node changes moves (koordinator-sh/koordinator#3049)", () => {
    const ledger = new RecentPlacements();
    ledger.applyChange(undefined, binding("one"));
    ledger.applyChange(binding("one"), binding("two"));
    expect([ledger.on("one"), ledger.on("two")]).toEqual([[], [binding("two")]]);
  });

  test("a pod that is replaced under its name has ended, but its binding counts until it is old", () => {
    const ledger = new RecentPlacements();
    ledger.applyChange(undefined, binding("one"));
    ledger.applyChange(binding("one"), binding("one", "b"));
    expect(ledger.on("one").map(({ ended }) => ended)).toEqual([true, false]);
    ledger.prune(NOW + 300, 300);
    expect([ledger.size, ledger.on("one")]).toEqual([0, []]);
  });
});

test("a score pulls as Crane's does at weight 3, to within the rounding (gocrane/crane-scheduler#40)", () => {
  for (let score = 0; score <= 100; score++) {
    expect(Math.abs(toExtenderScore(score) * 10 * EXTENDER_WEIGHT - 3 * score)).toBeLessThanOrEqual(15);
  }
});

describe("properties", () => {
  const cpu = fc.integer({ min: 0, max: 4000 });
  const placements = fc
    .array(fc.record({ age: fc.nat(600), cpu, expires: fc.option(fc.nat(60), { nil: undefined }) }), { maxLength: 8 })
    .map((all) =>
      all.map(({ age, cpu, expires }) =>
        placed(age, { cpu, expires: expires === undefined ? undefined : NOW + expires }),
      ),
    );
  const nodes = fc
    .record({ percent: fc.nat(100), age: fc.integer({ min: -200, max: 1300 }) })
    .map(({ percent, age }) => loadedNode("n", percent / 100, { time: NOW - age }));

  test("an assessment holds for as long as it says", () => {
    const policy = policyWith();
    const property = fc.property(nodes, placements, (node, onNode) => {
      const assessment = assessNode(load(node), onNode, policy, NOW);
      expect(assessNode(load(node), onNode, policy, assessment.validUntil - 0.5)).toEqual(assessment);
    });
    fc.assert(property, { seed: 4, numRuns: 300 });
  });

  test("one more pod never makes a node more attractive", () => {
    const property = fc.property(nodes, placements, cpu, (node, onNode, more) => {
      const [before, after] = [onNode, [...onNode, placed(0, { cpu: more })]].map((all) =>
        explain(node, { placements: all, pod: { cpu: 500 } }),
      );
      expect(after.score).toBeLessThanOrEqual(before.score);
      expect(after.fits && !before.fits).toBe(false);
    });
    fc.assert(property, { seed: 4, numRuns: 300 });
  });
});
