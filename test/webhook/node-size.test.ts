import { expect, onTestFinished, test, vi } from "vitest";
import { slimNode } from "../../src/decisions/sizing/node-selection.js";
import { ObjectSource } from "../../src/kube/object-source.js";
import { createStopper } from "../../src/runtime/runtime.js";
import { watchCluster } from "../../webhook/cluster-view.js";
import { NodeRooms } from "../../webhook/nodes.js";
import { admit, snapshotOf, viewOf } from "./support/admit.js";
import { container, daemonSet, node, ownedBy, pod, recommendation } from "./support/objects.js";

const GROW = recommendation("1 20Gi");
const SMALL = node("small", "4 8Gi", { pool: "small" });
const large = (spec = {}) => node("large", "16 16Gi", { pool: "large" }, spec);
const tainted = (effect = "NoSchedule") => large({ taints: [{ key: "team", value: "db", effect }] });
const requiring = (...nodeSelectorTerms: object[]) => ({
  affinity: { nodeAffinity: { requiredDuringSchedulingIgnoredDuringExecution: { nodeSelectorTerms } } },
});
const named = (name: string) => requiring({ matchFields: [{ key: "metadata.name", operator: "In", values: [name] }] });

// prettier-ignore
test.each([
  { name: "the largest node counts", to: "16Gi" },
  { name: "nodeName", spec: { nodeName: "small" }, to: "8Gi" },
  { name: "nodeName passes a taint", spec: { nodeName: "large" }, nodes: [SMALL, tainted()], to: "16Gi" },
  { name: "nodeSelector", spec: { nodeSelector: { pool: "small" } }, to: "8Gi" },
  { name: "a hostname among nodes of one shape", spec: { nodeSelector: { "kubernetes.io/hostname": "a" } }, nodes: [node("a", "4 8Gi"), node("b", "4 8Gi")], to: "8Gi" },
  { name: "node affinity", spec: requiring({ matchExpressions: [{ key: "pool", operator: "NotIn", values: ["large"] }] }), to: "8Gi" },
  { name: "node affinity by field", spec: named("small"), to: "8Gi" },
  { name: "an empty term matches nothing", spec: requiring({}, { matchExpressions: [{ key: "pool", operator: "In", values: ["small"] }] }), to: "8Gi" },
  { name: "a taint", nodes: [SMALL, tainted()], to: "8Gi" },
  { name: "a taint that only prefers", nodes: [SMALL, tainted("PreferNoSchedule")], to: "16Gi" },
  { name: "a toleration", spec: { tolerations: [{ key: "team", value: "db" }] }, nodes: [SMALL, tainted()], to: "16Gi" },
  { name: "a toleration of everything", spec: { tolerations: [{ operator: "Exists" }] }, nodes: [SMALL, tainted()], to: "16Gi" },
  { name: "a toleration of another value", spec: { tolerations: [{ key: "team", value: "web" }] }, nodes: [SMALL, tainted()], to: "8Gi" },
  { name: "a toleration of another effect", spec: { tolerations: [{ operator: "Exists", effect: "NoExecute" }] }, nodes: [SMALL, tainted()], to: "8Gi" },
  { name: "a cordoned node", nodes: [SMALL, large({ unschedulable: true })], to: "8Gi" },
  { name: "a cordoned node that is the only one", nodes: [large({ unschedulable: true })], to: "16Gi" },
  { name: "overhead", spec: { overhead: { memory: "1Gi" } }, to: "15Gi" },
  { name: "DaemonSets", daemons: [daemonSet("100m 1Gi"), daemonSet("- -/2Gi", {}, "limit-only")], to: "13Gi" },
  { name: "a DaemonSet on other nodes", daemons: [daemonSet("100m 1Gi", { nodeSelector: { pool: "small" } })], to: "16Gi" },
  { name: "a DaemonSet on one node of a shape", nodes: [node("a", "4 8Gi"), node("b", "4 8Gi")], daemons: [daemonSet("- 1Gi", named("b"))], to: "8Gi" },
  { name: "a DaemonSet that a taint keeps away", spec: { nodeName: "large" }, nodes: [tainted()], daemons: [daemonSet("- 1Gi")], to: "16Gi" },
  { name: "a pod that is too large already is not shrunk", nodes: [node("tiny", "1 1Gi")], to: "2Gi" },
  { name: "a pool scaled to zero", spec: { nodeSelector: { pool: "gpu" } }, to: "20Gi" },
  { name: "no node at all", nodes: [], to: "20Gi" },
])("a growing pod and its nodes: $name", async ({ spec, nodes = [SMALL, large()], daemons = [], to }) => {
  const { sizes, codes } = await admit(pod("1 2Gi", spec), [GROW, ...nodes, ...daemons]);
  expect(sizes).toEqual([`1 ${to}`]);
  expect(codes.includes("NodeSize")).toBe(to !== "20Gi");
});

test("all containers count, a decrease makes room, and a second call changes nothing", async () => {
  const initContainers = [container("proxy", "100m 1Gi", { restartPolicy: "Always" })];
  const given = pod([container("app", "1 2Gi"), container("cache", "1 4Gi")], { initContainers });
  const objects = [recommendation({ app: "1 20Gi", cache: "500m 2Gi" }), SMALL];
  const first = await admit(given, objects);
  expect(first.sizes).toEqual(["100m 1Gi", "1 5Gi", "500m 2Gi"]);
  expect(first.reasons).toContainEqual({ code: "Resized", message: "cache: memory request 4Gi to 2Gi" });
  expect((await admit(first.pod, objects)).patch).toEqual([]);
});

test("CPU and memory fit one and the same node", async () => {
  const nodes = [node("compute", "32 8Gi"), node("memory", "4 64Gi")];
  expect((await admit(pod("1 2Gi"), [recommendation("16 32Gi"), ...nodes])).sizes).toEqual(["4 32Gi"]);
  expect((await admit(pod("8 2Gi"), [recommendation("16 32Gi"), ...nodes])).sizes).toEqual(["16 8Gi"]);
});

test("a Guaranteed pod keeps its class and its whole cores", async () => {
  const { sizes } = await admit(pod("1/1 2Gi/2Gi"), [recommendation("9 20Gi"), node("only", "3920m 8Gi")]);
  expect(sizes).toEqual(["3/3 8Gi/8Gi"]);
});

test("a DaemonSet's pod is not counted twice", async () => {
  const advice = recommendation("1 20Gi", { target: { kind: "DaemonSet", name: "logs" } });
  const objects = [advice, SMALL, large(), daemonSet("1 2Gi"), daemonSet("- 1Gi", {}, "other")];
  expect((await admit(pod("1 2Gi", named("small"), ownedBy("DaemonSet", "logs")), objects)).sizes).toEqual(["1 7Gi"]);
});

test("the bound follows the nodes and the DaemonSets", async () => {
  const source = snapshotOf([GROW, SMALL]);
  const view = viewOf(source);
  const sizes = async () => (await admit(pod("1 2Gi"), [], view)).sizes;
  expect(await sizes()).toEqual(["1 8Gi"]);
  await source.feed([large()]);
  expect(await sizes()).toEqual(["1 16Gi"]);
  await source.feed([daemonSet("- 1Gi")]);
  expect(await sizes()).toEqual(["1 15Gi"]);
});

test("--grow-beyond-nodes lifts the bound", async () => {
  const view = watchCluster(snapshotOf([GROW, SMALL]), "crane-system", createStopper().signal, {
    growBeyondNodes: true,
  });
  expect((await admit(pod("1 2Gi"), [], view)).sizes).toEqual(["1 20Gi"]);
});

test("a list of nodes that is incomplete bounds nothing", async () => {
  const watch = vi.spyOn(ObjectSource.prototype, "watch");
  onTestFinished(() => watch.mockRestore());
  const view = viewOf(snapshotOf([GROW, SMALL]));
  for (const { value: cache } of watch.mock.results)
    if (cache.resource.kind === "Node") vi.spyOn(cache, "synced", "get").mockReturnValue(false);
  expect((await admit(pod("1 2Gi"), [], view)).sizes).toEqual(["1 20Gi"]);
});

test("the nodes are not searched for a pod that does not grow", async () => {
  const search = vi.spyOn(NodeRooms.prototype, "for");
  onTestFinished(() => search.mockRestore());
  expect((await admit(pod("2 32Gi"), [GROW, SMALL])).sizes).toEqual(["1 20Gi"]);
  expect(search).not.toHaveBeenCalled();
});

test("5,000 nodes of three zones have three shapes", () => {
  const nodes = Array.from({ length: 5000 }, (_, at) =>
    node(`n${at}`, `4 ${8_388_608 + (at % 64)}Ki`, { zone: `z${at % 3}` }),
  );
  expect(new Set(nodes.map((each) => slimNode(each).shape)).size).toBe(3);
});
