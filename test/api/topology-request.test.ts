import { expect, test } from "vitest";
import { TOPOLOGY_RESULT, pinRequestOf } from "../../src/api/topology/topology-request.js";
import { POLICY } from "../support/topology.js";
import { container, pod } from "../webhook/support/objects.js";

const OLDER = "qos.gocrane.io/cpu-manager";

const read = (text: string) => TOPOLOGY_RESULT.read({ annotations: { [TOPOLOGY_RESULT.key]: text } });

test.each([
  { annotations: {}, policy: undefined },
  { annotations: { [OLDER]: "share" }, policy: "share" },
  { annotations: { [POLICY]: "numa", [OLDER]: "share" }, policy: "numa" },
  { annotations: { [POLICY]: "none", [OLDER]: "exclusive" }, policy: undefined },
  { annotations: { [POLICY]: "Exclusive" }, policy: undefined },
  { annotations: { [POLICY]: "exlusive", [OLDER]: "immovable" }, policy: "immovable" },
])("$annotations asks for $policy", ({ annotations, policy }) => {
  expect(pinRequestOf(pod("2/2", {}, { annotations }))?.policy).toBe(policy);
});

test("only regular containers whose request and limit are the same whole number are pinned", () => {
  const sizes = { a: "2/2000m", b: "-/3", fraction: "1500m/1500m", burst: "1/2", unlimited: "1", zero: "0/0" };
  const containers = Object.entries(sizes).map(([name, size]) => container(name, size));
  const annotations = { [POLICY]: "exclusive", "topology.crane.io/topology-awareness": "F" };
  expect(pinRequestOf(pod(containers, { initContainers: [container("init", "4/4")] }, { annotations }))).toEqual({
    policy: "exclusive",
    containers: ["a", "b"],
    cpus: 5,
    aware: false,
  });
});

const entry = (cpu: unknown, name = "node1") => ({ name, type: "Node", resources: { capacity: { cpu } } });

test("a result has Crane's form", () => {
  const shares = [
    { zone: "node0", cpus: 2 },
    { zone: "node1", cpus: 6 },
  ];
  const text = JSON.stringify([entry("2", "node0"), entry("6")]);
  expect(TOPOLOGY_RESULT.format(shares.toReversed())).toBe(text);
  expect(read(text)).toEqual(shares);
});

test.each([
  "{",
  "{}",
  "[]",
  "[null]",
  ...[[entry("-4")], [entry("1500m")], [entry({})], [entry("1e9")], [entry(1), entry(1)]].map((v) => JSON.stringify(v)),
])("%s is no result", (text) => {
  expect(read(text)).toBeUndefined();
});
