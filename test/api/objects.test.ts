import { expect, test } from "vitest";
import { withCondition } from "../../src/api/kubernetes/conditions.js";
import { matchesLabels } from "../../src/api/kubernetes/label-selector.js";
import { ownerChain } from "../../src/decisions/workloads/ownership.js";

test("a condition's transition time moves only with its status", () => {
  const first = withCondition(undefined, { type: "Ready", status: "True", reason: "A" }, 0);
  const reworded = withCondition(first, { type: "Ready", status: "True", reason: "B" }, 60);
  expect(reworded).toEqual([
    { type: "Ready", status: "True", reason: "B", lastTransitionTime: "1970-01-01T00:00:00Z" },
  ]);
  expect(withCondition(reworded, { type: "Ready", status: "False" }, 60)).toMatchObject([
    { lastTransitionTime: "1970-01-01T00:01:00Z" },
  ]);
});

test.each([
  ["tier", "In", true],
  ["zone", "In", false],
  ["tier", "NotIn", false],
  ["zone", "NotIn", true],
  ["tier", "Exists", true],
  ["constructor", "Exists", false],
  ["zone", "DoesNotExist", true],
  ["tier", "Equals", false],
])("on tier=web, %s %s [web] is %s", (key, operator, matches) => {
  expect(matchesLabels({ matchExpressions: [{ key, operator, values: ["web"] }] }, { tier: "web" })).toBe(matches);
});

test("an owner chain ends at a cycle", () => {
  const owners = { pod: "a", a: "b", b: "a" };
  const chain = ownerChain({ kind: "K", name: "pod" }, ({ name }) => ({ kind: "K", name: owners[name] }));
  expect(chain.map(({ name }) => name)).toEqual(["a", "b"]);
});
