// The agent starts on a node as the release's agent left it when it was killed. The tests run in order.
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { formatCpuList, parseCpuList } from "../../../src/units/cpu-list.js";
import { stored } from "../../released/stored.js";
import { missingFacts, releasedFacts } from "../../released/surface/facts.js";
import { PRINT_LABELS } from "../../released/surface/http.js";
import { auditLog, DAVIT_WATCHES, DAVIT_WRITES, watchesIn, writesIn } from "../harness/audit.js";
import { startControlPlane, type Cluster } from "../harness/control-plane.js";
import { installDavit, type Davit } from "../harness/davit.js";
import { cgroupFile } from "../harness/node-cgroups.js";
import { startNode, type RealNode } from "../harness/node.js";
import { CGROUP_VERSION } from "../harness/own-cgroups.js";
import { agentOf, NODE_VALUES, quietProc } from "../released/setting.js";

const RELEASED = stored("node");
const ALL_CPUS = parseCpuList(/Cpus_allowed_list:\s*(\S+)/.exec(readFileSync("/proc/self/status", "utf8"))![1]);
/** Stands for the CPU of the recording, which this machine may not have. An agent that pinned anew would take the first. */
const PINNED_CPU = ALL_CPUS[1];
const SHARED_CPUS = formatCpuList(ALL_CPUS.filter((cpu) => cpu !== PINNED_CPU));

const audit = auditLog(DAVIT_WRITES, DAVIT_WATCHES);
const pods: Record<string, any> = {};
/** Every state in which the cgroups that must not change have been seen. */
const seen = new Set<string>();
let cluster: Cluster, node: RealNode, agent: Awaited<ReturnType<Davit["startAgent"]>>, sampling: NodeJS.Timeout;

const quotaOf = (name: string) => () => node.cgroupOf(pods[name], "app").cpuQuotaMillis;
const cpusOf = (name: string) => () => node.readCgroup(pods[name], "cpuset.cpus", "app");
const reasonsOfEvents = async () =>
  (await cluster.get("events -A --field-selector source=crane-agent")).items.map(({ reason }) => reason);

async function restoreObjects() {
  const { metadata, spec, status } = RELEASED.node;
  await cluster.kubectl(["patch", "node", node.name, "-p", JSON.stringify({ metadata, spec })]);
  await cluster.kubectl(["patch", "node", node.name, "--subresource=status", "-p", JSON.stringify({ status })]);
  // The kubelet admits the elastic pod only once it has seen the reclaimed capacity.
  await node.kubelet.waitUntil(async () => (await cluster.get("node", node.name)).status.allocatable["gocrane.io/cpu"]);
  await Promise.all(
    RELEASED.objects.map(async ({ apiVersion, kind, metadata: { name, namespace, labels, annotations }, spec }) => {
      const object = { apiVersion, kind, metadata: { name, namespace, labels, annotations }, spec };
      if (kind === "Pod") pods[name] = await node.runPod(object);
      else await cluster.apply(object);
    }),
  );
}

function restoreCgroups() {
  for (const { pod, cpuQuotaMillis, memoryLimitBytes } of RELEASED.cgroups) {
    const write = (file: string, value: unknown) => writeFileSync(cgroupFile(pods[pod], file, "app"), String(value));
    write("cpuset.cpus", pod === "pinned" ? PINNED_CPU : SHARED_CPUS);
    write(CGROUP_VERSION === 1 ? "cpu.cfs_quota_us" : "cpu.max", cpuQuotaMillis * 100);
    if (pod === "elastic") write(CGROUP_VERSION === 1 ? "memory.limit_in_bytes" : "memory.max", memoryLimitBytes);
  }
}

function restoreStateFiles() {
  mkdirSync("/run/davit", { recursive: true });
  for (const file of ["agent.json", "cpus.json"]) {
    let text: string = RELEASED[file].replace(/"cpus":\[\d+\]/, `"cpus":[${PINNED_CPU}]`);
    for (const { kind, metadata } of RELEASED.objects) {
      if (kind === "Pod") text = text.replace(metadata.uid, pods[metadata.name].metadata.uid);
    }
    writeFileSync(`/run/davit/${file}`, text);
  }
}

function sampleCgroups() {
  const { cpuQuotaMillis, memoryLimitBytes } = node.cgroupOf(pods.elastic, "app");
  const cpus = { pinned: cpusOf("pinned")(), shared: cpusOf("elastic")() };
  seen.add(JSON.stringify({ ...cpus, cpuQuotaMillis, memoryLimitBytes }));
}

beforeAll(async () => {
  vi.stubEnv("NODE_OPTIONS", PRINT_LABELS);
  cluster = await startControlPlane({ apiServerArgs: audit.apiServerArgs, scheduler: false });
  let davit: Davit;
  [node, davit] = await Promise.all([startNode(cluster), installDavit(cluster, { values: NODE_VALUES })]);
  await restoreObjects();
  restoreCgroups();
  restoreStateFiles();
  await cluster.kubectl("delete nodeqos freed");
  sampling = setInterval(sampleCgroups, 2);
  agent = await davit.startAgent(node, { extraArgs: ["--proc-path", quietProc(cluster)] });
});
afterAll(() => {
  clearInterval(sampling);
  return cluster?.stop().finally(audit.remove);
});

test("a throttled pod whose rule went during the upgrade gets its own limit back", async () => {
  await expect.poll(quotaOf("freed")).toBe(150);
});

// As after any kill, the agent lifts a throttle that it finds until its rule has had the ticks to fire again.
test("a throttled pod whose rule still fires is throttled by the new agent", async () => {
  await expect.poll(reasonsOfEvents).toContain("AvoidanceTriggered");
  await expect.poll(quotaOf("throttled")).toBeLessThan(50);
});

test("the pinned pod's CPU and the elastic pod's limits have not changed, even for a moment", async () => {
  await expect.poll(agent.metrics).toMatch(/^davit_agent_pinned_pods 1$/m);
  clearInterval(sampling);
  expect([...seen].map((state) => JSON.parse(state))).toEqual([
    { pinned: String(PINNED_CPU), shared: SHARED_CPUS, cpuQuotaMillis: 300, memoryLimitBytes: 64 * 2 ** 20 },
  ]);
  expect(await reasonsOfEvents()).not.toContain("CpuStateRebuilt");
});

test("no write has taken away the taint or the reclaimed capacity, or evicted a pod", () => {
  const writes = writesIn(audit);
  const nodes = writes.filter(({ resource }) => resource.startsWith("nodes")).map(({ object }) => object);
  expect(nodes).not.toEqual([]);
  for (const { spec, status } of nodes) {
    expect(spec.taints).toEqual(RELEASED.node.spec.taints);
    for (const name of Object.keys(RELEASED.node.status.capacity)) expect(status.capacity[name] ?? "0").not.toBe("0");
  }
  expect(writes.map(({ resource }) => resource)).not.toContain("pods/eviction");
});

test("nothing of the released routes and metrics has disappeared", async () => {
  expect(missingFacts(releasedFacts("agent"), await agentOf(agent.url))).toEqual([]);
});

test("the throttle, the taint and the pin end when nothing asks for them", async () => {
  await cluster.kubectl("delete nodeqos throttled");
  await cluster.kubectl("annotate --overwrite pod pinned qos.gocrane.io/cpu-manager=none");
  await expect.poll(quotaOf("throttled")).toBe(150);
  await expect.poll(async () => (await cluster.get("node", node.name)).spec.taints).toBeUndefined();
  for (const name of Object.keys(pods)) await expect.poll(cpusOf(name)).toBe(formatCpuList(ALL_CPUS));
});

test("the agent has had one watch of each kind, while it throttled, pinned and reclaimed", () => {
  const { resources, duplicates } = watchesIn(audit, "davit-agent");
  expect(resources).toEqual(expect.arrayContaining(["avoidanceactions", "nodeqoss", "podqoss", "pods"]));
  expect(duplicates).toEqual({});
});
