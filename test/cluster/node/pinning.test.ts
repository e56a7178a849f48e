// CPU pinning beside a real kubelet and containerd. The tests follow one node through its life, in order.
import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { afterAll, beforeAll, expect, test } from "vitest";
import { parse } from "yaml";
import { NODE_TOPOLOGIES, PODS } from "../../../src/api/resources.js";
import { KubeClient } from "../../../src/kube/client.js";
import { Transport } from "../../../src/kube/transport.js";
import { formatCpuList, parseCpuList } from "../../../src/units/cpu-list.js";
import { startControlPlane, type Cluster } from "../harness/control-plane.js";
import { installDavit, SYSTEM_NAMESPACE, type Davit } from "../harness/davit.js";
import { HAS } from "../harness/features.js";
import { cgroupFile } from "../harness/node-cgroups.js";
import { busyboxContainer, busyboxPod } from "../harness/node-pods.js";
import { startNode, type RealNode } from "../harness/node.js";
import { startProcess } from "../harness/process.js";

const POLICY = "qos.gocrane.io/cpu-manager";
const RESULT = "topology.crane.io/topology-result";
const STATE_FILE = "/run/davit/cpus.json";
// The chart's own pods must leave every CPU to the test's.
const ELSEWHERE = { nodeSelector: { nowhere: "true" } };
const VALUES = {
  image: { pullPolicy: "Never" },
  webhook: ELSEWHERE,
  controller: ELSEWHERE,
  agent: { enabled: true, collectInterval: "250ms", resources: { requests: { cpu: "0" } } },
};
// It checks the agent's token and permissions, as a real cluster's does.
const KUBELET = {
  authentication: { anonymous: { enabled: false }, webhook: { enabled: true } },
  authorization: { mode: "Webhook" },
  kubeReserved: { memory: "100Mi" },
  systemReserved: { memory: "28Mi" },
};

const allowedTo = (pid: string) => /Cpus_allowed_list:\s*(\S+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))![1];
const ALL = allowedTo("self");
const without = (cpus: string) => formatCpuList(parseCpuList(ALL).filter((id) => !parseCpuList(cpus).includes(id)));

let cluster: Cluster, node: RealNode, davit: Davit, agent: Awaited<ReturnType<Davit["startAgent"]>>;
let quotes: any, bystander: any, own: string, onIdleCpus: string[];

const startAgent = async (...extraArgs: string[]) => (agent = await davit.startAgent(node, { extraArgs }));
/** What the kernel allows the container's process. */
const allowed = (pod: any, container?: string) => allowedTo(node.pidOf(pod, container));
const seen = () => ({ app: allowed(quotes), logs: allowed(quotes, "logs"), bystander: allowed(bystander) });
const UNPINNED = { app: ALL, logs: ALL, bystander: ALL };
const exclusive = () => ({ app: own, logs: without(own), bystander: without(own) });
const ask = (policy: string) => cluster.kubectl(`annotate --overwrite pod quotes ${POLICY}=${policy}`);
const topologies = async () => (await cluster.get("nrt")).items;
const lentCpus = async () => Number((await cluster.get("node", node.name)).status.capacity["gocrane.io/cpu"]);

const eventsOf = (name: string) => async () => {
  const { items } = await cluster.get(`events --field-selector involvedObject.name=${name},source=crane-agent`);
  return items.map(({ reason, message }) => `${reason}: ${message}`).join("\n");
};

async function pinExclusively() {
  await ask("exclusive");
  await expect.poll(() => allowed(quotes)).toMatch(/^\d+$/);
  own = allowed(quotes);
  await expect.poll(seen).toEqual(exclusive());
}

/** A synthetic /proc on which every CPU idles: other tests may keep the real ones busy. */
function idleProc() {
  const folder = cluster.folder;
  writeFileSync(join(folder, "meminfo"), readFileSync("/proc/meminfo"));
  const names = ["cpu ", ...parseCpuList(ALL).map((id) => `cpu${id}`)];
  let ticks = 0;
  const advance = (flag: string) =>
    writeFileSync(join(folder, "stat"), names.map((name) => `${name} 0 0 0 ${++ticks} 0 0 0 0\n`).join(""), { flag });
  advance("w");
  const timer = setInterval(() => advance("r+"), 50);
  cluster.beforeStop(() => clearInterval(timer));
  return folder;
}

beforeAll(async () => {
  cluster = await startControlPlane();
  [node, davit] = await Promise.all([
    startNode(cluster, { kubelet: KUBELET }),
    installDavit(cluster, { values: VALUES }),
  ]);
  const example = parse(readFileSync(new URL("../../../manifests/examples/pinned-pod.yaml", import.meta.url), "utf8"));
  const containers = example.spec.containers.map(({ name, resources }) => busyboxContainer(name, { resources }));
  expect(example.metadata.annotations).toEqual({ [POLICY]: "exclusive" });
  await cluster.kubectl("create --dry-run=server -f -", JSON.stringify(example));
  onIdleCpus = ["--proc-path", idleProc(), "--node-resource-reserved", "cpu=0%"];
  [quotes, bystander] = await Promise.all([
    node.runPod(busyboxPod("quotes", { annotations: { [POLICY]: "none" }, spec: { containers } })),
    node.runPod(busyboxPod("bystander")),
    startAgent(...onIdleCpus),
  ]);
}, 180_000);
afterAll(() => cluster?.stop());

if (!HAS.configzRight) {
  test("an agent that may not ask its kubelet pins nothing, and names the remedy", async () => {
    await ask("exclusive");
    await expect.poll(eventsOf("quotes")).toMatch(/CPU manager policy is unknown .*--kubelet-cpu-policy/);
    expect(seen()).toEqual(UNPINNED);
    await ask("none");
    const stated = { ...VALUES, agent: { ...VALUES.agent, pinning: { kubeletCpuPolicy: "none" } } };
    await Promise.all([agent.stop(), davit.upgrade(stated)]);
    await cluster.kubectl("delete nrt --all");
    await startAgent(...onIdleCpus);
  });
}

test("the topology is published with the kubelet's reservations, is repaired, and is otherwise left alone", async () => {
  const published = {
    metadata: {
      name: node.name,
      ownerReferences: [{ kind: "Node", uid: (await cluster.get("node", node.name)).metadata.uid }],
    },
    craneManagerPolicy: { cpuManagerPolicy: "Static", topologyManagerPolicy: "SingleNUMANodePodLevel" },
    // The Node's capacity less its allocatable amount includes the eviction threshold.
    reserved: { memory: HAS.configzRight ? "128Mi" : "228Mi" },
  };
  await expect.poll(topologies).toMatchObject([published]);
  await cluster.kubectl(`patch nrt ${node.name} --type merge -p {"zones":[]}`);
  const capacity = async () =>
    (await topologies())[0].zones.reduce((sum, zone) => sum + Number(zone.resources.capacity.cpu), 0);
  await expect.poll(capacity).toBe(parseCpuList(ALL).length);
  const writes = async () => (await agent.metrics()).match(/^.*method="PUT".*$/gm);
  const before = await writes();
  expect(before).toHaveLength(1);
  await setTimeout(1500);
  expect(await writes()).toEqual(before);
  expect([seen(), existsSync(STATE_FILE)]).toEqual([UNPINNED, false]);
});

test("from none to exclusive: others leave the CPU, its zone is recorded, and it is not reclaimed", async () => {
  await expect.poll(lentCpus).toBeGreaterThan(0);
  const lent = await lentCpus();
  await pinExclusively();
  await expect.poll(eventsOf("quotes")).toContain(`CpusPinned: Pinned as exclusive to CPUs ${own} (1 in node`);
  const result = async () => JSON.parse((await cluster.get("pod quotes")).metadata.annotations[RESULT]);
  await expect.poll(result).toMatchObject([{ type: "Node", resources: { capacity: { cpu: "1" } } }]);
  await expect.poll(lentCpus).toBe(lent - 1);
});

test("the pin outlasts a kill of the agent, and what happened meanwhile is repaired", async () => {
  await agent.kill();
  const late = await node.runPod(busyboxPod("late"));
  for (const container of [undefined, "app"]) writeFileSync(cgroupFile(bystander, "cpuset.cpus", container), ALL);
  expect([allowed(quotes), allowed(bystander), allowed(late)]).toEqual([own, ALL, ALL]);
  await startAgent();
  await expect.poll(() => ({ ...seen(), late: allowed(late) })).toEqual({ ...exclusive(), late: without(own) });
});

test("a restarted container is pinned again", async () => {
  process.kill(Number(node.pidOf(quotes)), "SIGKILL");
  const app = async () =>
    (quotes = await cluster.get("pod quotes")).status.containerStatuses.find(({ name }) => name === "app");
  await expect.poll(app).toMatchObject({ restartCount: 1, ready: true });
  await expect.poll(seen).toEqual(exclusive());
});

test("a request for the last CPU gets an event with what is free, and is met when exclusive becomes share", async () => {
  const annotations = { [POLICY]: "exclusive", "topology.crane.io/topology-awareness": "false" };
  const resources = { limits: { cpu: String(parseCpuList(ALL).length - 1) } };
  const greedy = await node.runPod(busyboxPod("greedy", { annotations, resources }));
  await expect.poll(eventsOf("greedy")).toMatch(/NotEnoughCpus: .* free: \d+ in node0.* Other pods must keep one CPU/);
  await expect.poll(() => allowed(greedy)).toBe(without(own));
  await ask("share");
  await expect.poll(() => [seen(), allowed(greedy)]).toEqual([{ app: own, logs: own, bystander: own }, without(own)]);
  await cluster.kubectl("delete pod greedy");
  await expect.poll(seen).toEqual({ ...UNPINNED, app: own });
});

test("a damaged state file is set aside and rebuilt, and none gives everything back", async () => {
  await agent.kill();
  writeFileSync(STATE_FILE, "{");
  await startAgent();
  await expect.poll(eventsOf(node.name)).toContain(`CpuStateRebuilt: ${STATE_FILE} is damaged`);
  expect([seen(), readFileSync(`${STATE_FILE}.damaged`, "utf8")]).toEqual([{ ...UNPINNED, app: own }, "{"]);
  await ask("none");
  await expect.poll(() => [seen(), existsSync(STATE_FILE)]).toEqual([UNPINNED, false]);
});

test("an agent's token writes only its own node's topology, and only the zones of that node's pods", async ({
  skip,
}) => {
  skip(!HAS.admissionPolicies, "this release has no admission policies");
  await cluster.apply(busyboxPod("far", { spec: { nodeName: "other" } }));
  const bound = `--bound-object-kind=Node --bound-object-name=${node.name}`;
  const token = (await cluster.kubectl(`create token davit-agent -n ${SYSTEM_NAMESPACE} ${bound}`)).trim();
  const credentials = async () => ({ ca: readFileSync(cluster.caFile), headers: { authorization: `Bearer ${token}` } });
  const client = new KubeClient(new Transport({ server: new URL(cluster.server), credentials }));
  const { signal } = new AbortController();
  const patch = (name: string, body: object) =>
    client.patch(PODS, { namespace: "default", name }, body, { subresource: "status", signal });
  await expect(patch("far", { metadata: { annotations: { [RESULT]: "[]" } } })).rejects.toThrow(
    "only the pods of the node",
  );
  for (const body of [
    { metadata: { annotations: { a: "b" } } },
    { metadata: { annotations: { [POLICY]: null } } },
    { metadata: { labels: { a: "b" } } },
    { status: { message: "a" } },
  ]) {
    await expect(patch("quotes", body)).rejects.toThrow("only a pod's topology-result");
  }
  const other = { ...(await topologies())[0], metadata: { name: "other" } };
  await expect(client.create(NODE_TOPOLOGIES, other, { signal })).rejects.toThrow("only the topology of the node");
  await cluster.kubectl("delete pod far --force");
});

test("a rolling update keeps the pins; the gate, or an agent that no other will follow, hands all back", async () => {
  await pinExclusively();
  await agent.stop();
  expect([seen(), (await topologies()).length]).toEqual([exclusive(), 1]);
  await startAgent("--feature-gates", "CraneCPUManager=false");
  await expect.poll(seen).toEqual(UNPINNED);
  await agent.stop();
  await startAgent();
  await pinExclusively();
  const away = JSON.stringify({ spec: { template: { spec: ELSEWHERE } } });
  await cluster.kubectl(`patch daemonset davit-agent -n ${SYSTEM_NAMESPACE} -p ${away}`);
  await agent.stop();
  expect([seen(), await topologies(), existsSync(STATE_FILE)]).toEqual([UNPINNED, [], false]);
});

test("under the kubelet's static policy the agent pins nothing and says why", async () => {
  const args = readFileSync(`/proc/${node.kubelet.pid}/cmdline`, "utf8").split("\0").slice(1, -1);
  const root = args.find((arg) => arg.startsWith("--root-dir="))!.split("=")[1];
  await node.kubelet.kill();
  rmSync(join(root, "cpu_manager_state"));
  const asStatic = [...args, "--cpu-manager-policy=static", `--reserved-cpus=${own}`];
  const kubelet = await startProcess("kubelet", asStatic, { logFile: join(cluster.folder, "kubelet.log") });
  cluster.beforeStop(() => kubelet.kill());
  await startAgent(...(HAS.configzRight ? [] : ["--kubelet-cpu-policy", "static"]));
  await expect
    .poll(eventsOf("quotes"))
    .toContain(`KubeletPinsCpus: The agent pins no CPUs: the kubelet's cpuManagerPolicy is "static"`);
  const reserved = HAS.configzRight && { attributes: { "go.crane.io/reserved-system-cpus": own } };
  await expect.poll(topologies).toMatchObject([{ craneManagerPolicy: { cpuManagerPolicy: "None" }, ...reserved }]);
  expect([allowed(bystander), existsSync(STATE_FILE)]).toEqual([ALL, false]);
});

test("helm uninstall removes the topology of a node whose agent is dead", async () => {
  await agent.kill();
  await davit.uninstall();
  expect(await topologies()).toEqual([]);
});
