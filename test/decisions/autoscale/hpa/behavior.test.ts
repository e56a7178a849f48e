import fc from "fast-check";
import { expect, test } from "vitest";
import { ScalingHistory, withinBounds } from "../../../../src/decisions/autoscale/hpa/behavior.js";

function steps(from: number, proposals: number[], periodSeconds: number, given = {}) {
  const history = new ScalingHistory();
  let current = from;
  return proposals.map((proposal, index) => {
    const now = 0.1 + index * periodSeconds;
    const input = { now, current, proposal, min: 1, max: 100, ...given };
    history.begin(now, current);
    // As in the controller, a count outside min and max jumps to the bound.
    const bounded = withinBounds(current, input.min, input.max).desired;
    const desired = bounded === current ? history.decide(input).desired : bounded;
    history.scaled(now, current, desired);
    return (current = desired);
  });
}

const policy = (type: string, value: number, periodSeconds = 60) => ({ type, value, periodSeconds });
const down = (rules: object) => ({ behavior: { scaleDown: { stabilizationWindowSeconds: 0, ...rules } } });
const SLOW_FALL = [policy("Pods", 4), policy("Percent", 10)];

test.each([
  ["without behavior the count doubles", 10, 80, 15, {}, [20, 40, 80]],
  ["without behavior 4 is always allowed", 1, 20, 15, {}, [4, 8, 16, 20]],
  ["an empty behavior adds 4 or doubles", 1, 20, 15, { behavior: {} }, [5, 10, 20]],
  ["a policy spans several short periods", 1, 20, 5, { behavior: {} }, [5, 5, 5, 10]],
  ["Max picks the larger fall", 80, 10, 60, down({ policies: SLOW_FALL }), [72, 64]],
  ["Min picks the smaller fall", 80, 10, 60, down({ policies: SLOW_FALL, selectPolicy: "Min" }), [76, 72]],
  ["Disabled allows none", 80, 10, 60, down({ selectPolicy: "Disabled" }), [80, 80]],
  [
    "percentages round as in Kubernetes",
    50,
    99,
    60,
    { behavior: { scaleUp: { policies: [policy("Percent", 10)] } } },
    [56],
  ],
  ["the first count stands for five minutes", 8, 2, 100, {}, [8, 8, 8, 2]],
  [
    "a scale-up window delays a rise",
    2,
    4,
    30,
    { behavior: { scaleUp: { stabilizationWindowSeconds: 60 } } },
    [2, 2, 4],
  ],
  ["a bound ignores the rate limits", 2, 2, 15, { min: 50 }, [50]],
  ["a scale-up factor replaces the doubling", 2, 99, 5, { factors: { periodSeconds: 5, scaleUp: 3 } }, [6, 18, 54]],
  ["a factor counts per period, not per pass", 4, 99, 2, { factors: { periodSeconds: 5, scaleUp: 2 } }, [8, 8, 8, 16]],
  ["a small factor still moves", 4, 99, 5, { factors: { periodSeconds: 5, scaleUp: 1.1 } }, [5, 6]],
  [
    "the stricter of factor and policy wins",
    10,
    99,
    15,
    { behavior: {}, factors: { periodSeconds: 15, scaleUp: 1.5 } },
    [15, 22],
  ],
  [
    "a scale-down factor follows the window",
    9,
    1,
    150,
    { factors: { periodSeconds: 150, scaleDown: 0.5 } },
    [9, 9, 5, 3, 2, 1],
  ],
] as const)("%s", (_, from, proposal, periodSeconds, given, expected) => {
  expect(steps(from, Array(expected.length).fill(proposal), periodSeconds, given)).toEqual(expected);
});

test("a repeated peak renews the scale-down window", () => {
  expect(steps(8, [8, 2, 8, 2, 2, 2], 100)).toEqual([8, 8, 8, 8, 8, 2]);
});

test.each([
  [4, 50, 100, "ReadyForNewScale", "ScaleUpLimit"],
  [4, 50, 8, "ReadyForNewScale", "TooManyReplicas"],
  [4, 2, 8, "ScaleDownStabilized", "DesiredWithinRange"],
])("from %i, a proposal of %i under a maximum of %i gives %s and %s", (current, proposal, max, window, limit) => {
  const decided = new ScalingHistory().decide({ now: 0, current, proposal, min: 1, max });
  expect([decided.window.code, decided.limit.code]).toEqual([window, limit]);
});

test("with a behavior, the count stays in bounds and never moves away from the proposal", () => {
  const rules = fc.record({
    stabilizationWindowSeconds: fc.nat(60),
    selectPolicy: fc.constantFrom("Max", "Min", "Disabled"),
    policies: fc.array(
      fc.tuple(fc.constantFrom("Pods", "Percent"), fc.integer({ min: 1, max: 200 })).map((each) => policy(...each)),
    ),
  });
  const behaviors = fc.record({ scaleUp: rules, scaleDown: rules });
  const property = fc.property(behaviors, fc.array(fc.nat(150)), (behavior, proposals) => {
    const counts = [10, ...steps(10, proposals, 15, { behavior, min: 3 })];
    for (const [index, proposal] of proposals.entries()) {
      expect(counts[index + 1]).toBeGreaterThanOrEqual(Math.max(3, Math.min(counts[index], proposal)));
      expect(counts[index + 1]).toBeLessThanOrEqual(Math.min(100, Math.max(counts[index], proposal)));
    }
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});
