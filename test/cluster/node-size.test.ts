// Pods grow no further than their nodes. The nodes have no kubelet, so the test writes the pod's status.
import { afterAll, beforeAll, expect, test } from "vitest";
import { container, daemonSet, recommendation, sizesOf } from "../webhook/support/objects.js";
import { startControlPlane, type Cluster } from "./harness/control-plane.js";
import { installDavit, type Davit, type Replica } from "./harness/davit.js";
import { HAS } from "./harness/features.js";
import { workload } from "./harness/objects.js";

let cluster: Cluster, davit: Davit, webhook: Replica;

beforeAll(async () => {
  cluster = await startControlPlane();
  await Promise.all([
    cluster.addNode("small", { cpu: "4", memory: "8Gi", pods: "110" }),
    cluster.addNode("large", { cpu: "16", memory: "64Gi", pods: "110" }),
    cluster.addNamespace("shop", { "davit.io/right-size": "in-place" }),
  ]);
  // The taints also keep davit's own pods from taking room on the nodes.
  await cluster.kubectl("taint node small team=shop:NoSchedule");
  await cluster.kubectl("taint node large team=db:NoSchedule");
  davit = await installDavit(cluster, { values: { rule: { enabled: false } } });
  [webhook] = await Promise.all([davit.start("webhook"), davit.start("controller")]);
  const tolerations = [{ key: "team", value: "shop" }];
  const web = workload("Deployment", "shop", "web", { containers: [container("app", "1 2Gi")], tolerations });
  await cluster.apply(daemonSet("100m 1Gi", { tolerations }), web);
});
afterAll(() => cluster?.stop());

const pods = async () => (await cluster.get("pods -n shop -l app=web")).items;
const sizes = async () => (await pods()).flatMap(sizesOf);

/** Replaces the Deployment's pod, and returns the size of the new one. */
async function nextSizes() {
  await cluster.kubectl("delete pods -n shop -l app=web --grace-period 0 --force");
  await expect.poll(pods).toHaveLength(1);
  return sizes();
}

test.runIf(HAS.podResize)("a running pod is resized to what its own node holds", async () => {
  await expect.poll(pods).toMatchObject([{ spec: { nodeName: "small" } }]);
  const [{ metadata, spec }] = await pods();
  const status = {
    phase: "Running",
    conditions: [{ type: "Ready", status: "True", lastTransitionTime: metadata.creationTimestamp }],
    containerStatuses: [{ name: "app", resources: spec.containers[0].resources, ready: true, state: { running: {} } }],
  };
  await cluster.kubectl([
    "patch",
    "pod",
    metadata.name,
    "-n",
    "shop",
    "--subresource",
    "status",
    "-p",
    JSON.stringify({ status }),
  ]);
  await cluster.apply(recommendation("1 20Gi"));
  await expect.poll(sizes).toEqual(["1 7Gi"]);
  expect(await pods()).toMatchObject([{ metadata: { uid: metadata.uid } }]);
});

test("a new pod grows to what its nodes hold beside their DaemonSets, and is scheduled", async () => {
  await cluster.apply(recommendation("1 20Gi"));
  await expect.poll(nextSizes).toEqual(["1 7Gi"]);
  const annotations = { "davit.io/right-size-reasons": expect.stringMatching(/\[NodeSize\].* 7Gi/) };
  await expect.poll(pods).toMatchObject([{ metadata: { annotations }, spec: { nodeName: "small" } }]);
});

test("a webhook that may not read DaemonSets goes on sizing pods, within the nodes", async () => {
  const role = await cluster.get("clusterrole davit-webhook");
  const rules = role.rules.filter(({ resources }) => !resources.includes("daemonsets"));
  await cluster.kubectl(["patch", "clusterrole", "davit-webhook", "-p", JSON.stringify({ rules })]);
  await webhook.stop();
  webhook = await davit.start("webhook", { withheld: "daemonsets.apps" });
  await expect.poll(nextSizes).toEqual(["1 8Gi"]);
  expect(webhook.log()).toContain("daemonsets.apps is forbidden");
});
