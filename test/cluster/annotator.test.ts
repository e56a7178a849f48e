// The chart's controller on a real control plane and Prometheus, over synthetic load.
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { DEFAULT_LOAD_POLICY } from "../../src/decisions/placement/policy.js";
import { startControlPlane, type Cluster } from "./harness/control-plane.js";
import { installDavit, SYSTEM_NAMESPACE, type Davit, type Replica } from "./harness/davit.js";
import { nodeExporterSeries, recordedLoadSeries, startLoadExporter } from "./harness/node-load.js";
import { addCrd, container, looseCrd } from "./harness/objects.js";
import { startProxy } from "./harness/prometheus-proxy.js";
import { startPrometheus, type MetricsStore } from "./harness/prometheus.js";

const METRICS = DEFAULT_LOAD_POLICY.metrics.map(({ name }) => name);
const MATCHED = [
  { name: "an IP with a port", node: "a", ip: "192.0.2.1", instance: "192.0.2.1:9100", load: 0.11 },
  { name: "a bare IP", node: "b", ip: "192.0.2.11", instance: "192.0.2.11", load: 0.12 },
  { name: "a host name (crane-scheduler#8)", node: "c", ip: "192.0.2.3", instance: "c", load: 0.13 },
  { name: "a host name with a port (crane-scheduler#20)", node: "d", ip: "192.0.2.4", instance: "d:9100", load: 0.14 },
  { name: "IPv6", node: "e", ip: "2001:db8::5", instance: "[2001:DB8:0:0::5]:9100", load: 0.15 },
];
let cluster: Cluster, davit: Davit, prometheus: MetricsStore, scraping: MetricsStore;
let exporter: Awaited<ReturnType<typeof startLoadExporter>>;

beforeAll(async () => {
  exporter = await startLoadExporter();
  const history = [
    ...MATCHED.flatMap(({ instance, load }) => recordedLoadSeries({ instance, cpu: load, memory: load })),
    ...nodeExporterSeries({ instance: "newcomer", cpu: 0.2, memory: 0.2 }),
    ...nodeExporterSeries({ instance: "memory-only", memory: 0.4 }),
    ...recordedLoadSeries({ instance: "broken", cpu: NaN, memory: -50 }),
  ];
  [cluster, prometheus, scraping] = await Promise.all([
    startControlPlane({ scheduler: false }),
    startPrometheus({ history }),
    startPrometheus({ config: exporter.config }),
  ]);
  davit = await installDavit(cluster, { values: { annotator: { enabled: true } } });
  await addNodes(...MATCHED.map(({ node, ip }) => nodeObject(node, ip)));
});
afterAll(() => {
  exporter?.stop();
  return Promise.all([cluster?.stop(), prometheus?.stop(), scraping?.stop()]);
});

const nodeObject = (name: string, address = "192.0.2.200", annotations?: object) => ({
  apiVersion: "v1",
  kind: "Node",
  metadata: { name, annotations },
  status: { capacity: { cpu: "10", memory: "10Gi" }, addresses: [{ type: "InternalIP", address }] },
});
const addNodes = (...items: object[]) =>
  cluster.kubectl("create -f -", JSON.stringify({ apiVersion: "v1", kind: "List", items }));
async function addNodesForTest(...nodes: ReturnType<typeof nodeObject>[]) {
  await addNodes(...nodes);
  onTestFinished(async () => {
    await cluster.kubectl(["delete", "node", ...nodes.map((n) => n.metadata.name)]);
  });
}

const annotationsOf = async (node: string) => (await cluster.get("node", node)).metadata.annotations ?? {};
async function loadsOf(node: string, metrics = METRICS) {
  const annotations = await annotationsOf(node);
  return metrics.map((metric) => annotations[metric] && Number.parseFloat(annotations[metric]));
}
const all = (load: number | undefined) => METRICS.map(() => load);

async function warningsOf(node: string) {
  const { items } = await cluster.get(`events -n default --field-selector involvedObject.name=${node},type=Warning`);
  return items.map(({ reason, message }) => `${reason}: ${message}`).join("\n");
}
const linesOf = (replica: Replica, text: string) =>
  replica
    .log()
    .split("\n")
    .filter((line) => line.includes(text));
const patchesOf = async (replica: Replica) =>
  Number(/davit_kube_requests_total\{method="PATCH",code="200"\} (\d+)/.exec(await replica.metrics())?.[1] ?? 0);

async function startAnnotator(...flags: string[]) {
  await cluster.kubectl(["annotate", "nodes", "a", ...METRICS.map((metric) => `${metric}-`)]);
  const replica = await davit.start("controller", { extraArgs: ["--controllers", "node-load", ...flags] });
  onTestFinished(async () => {
    await replica.stop();
  });
  return replica;
}

async function editPolicy(replica: Replica, spec: object) {
  const where = ["configmap", "dynamic-scheduler-policy", "-n", SYSTEM_NAMESPACE];
  const write = (data: object) => cluster.kubectl(["patch", ...where, "-p", JSON.stringify({ data })]);
  const { data } = await cluster.get(...where);
  await write({ "policy.yaml": JSON.stringify({ kind: "DynamicSchedulerPolicy", spec }) });
  await replica.refreshMounts();
  await write(data);
}
const everySecond = (...names: string[]) => ({ syncPolicy: names.map((name) => ({ name, period: "1s" })) });

describe("with Prometheus", () => {
  test("a start refreshes every metric (crane-scheduler#34): a query per metric, a patch per node", async () => {
    const proxy = await startProxy(prometheus.url);
    await addNodesForTest(nodeObject("stale", "192.0.2.1", { cpu_usage_max_avg_1d: "0.90000,2020-01-01T00:00:00Z" }));
    const annotator = await startAnnotator("--prometheus", proxy.url);
    await expect.poll(() => patchesOf(annotator)).toBe(MATCHED.length + 1);
    expect(await loadsOf("stale")).toEqual(all(0.11));
    // Long enough for its own patches to come back through the watch, and start a round if they could.
    await sleep(2500);
    expect([proxy.seen.length, await patchesOf(annotator)]).toEqual([METRICS.length, MATCHED.length + 1]);
    const watched = [...(await annotator.metrics()).matchAll(/^davit_cache_live\{kind="(\w+)"/gm)];
    expect(watched.map(([, kind]) => kind)).toEqual(["Node", "Pod"]);
  });

  test.each(MATCHED)("it matched $name", async ({ node, load }) => {
    expect(await loadsOf(node)).toEqual(all(load));
  });

  test.each([
    { zone: "UTC", hours: 0 },
    { zone: "Asia/Shanghai", hours: 8 },
  ])("stamps are in $zone", async ({ zone, hours }) => {
    await startAnnotator("--prometheus", prometheus.url, "--annotation-time-zone", zone);
    await expect.poll(() => loadsOf("a")).toEqual(all(0.11));
    const { cpu_usage_avg_5m: load, node_hot_value: hot } = await annotationsOf("a");
    expect(`${load} ${hot}`).toMatch(/^0\.11000,[\d-]{10}T[\d:]{8}Z 0,[\d-]{10}T[\d:]{8}Z$/);
    for (const text of [load, hot])
      expect((Date.parse(text.split(",")[1]) - Date.now()) / 3_600_000).toBeCloseTo(hours, 1);
  });

  test("a new node is patched at once, and no other", async () => {
    const annotator = await startAnnotator("--prometheus", prometheus.url);
    await expect.poll(() => patchesOf(annotator)).toBe(MATCHED.length);
    await addNodesForTest(nodeObject("newcomer"));
    await expect.poll(() => loadsOf("newcomer")).toEqual(all(0.2));
    await expect.poll(() => patchesOf(annotator)).toBe(MATCHED.length + 1);
  });

  test("nodes without data are explained (crane-scheduler#7, #39, scheduler-plugins#702)", async () => {
    const old = { cpu_usage_avg_5m: "0.90000,2020-01-01T00:00:00Z" };
    await addNodesForTest(nodeObject("absent"), nodeObject("broken", undefined, old), nodeObject("memory-only"));
    const annotator = await startAnnotator("--prometheus", prometheus.url);
    await expect.poll(() => loadsOf("memory-only")).toEqual([undefined, undefined, undefined, 0.4, 0.4, 0.4]);
    await expect
      .poll(() => warningsOf("memory-only"))
      .toMatch(/^NoLoadData: No data for cpu_usage_avg_5m, .*1d; have Prometheus scrape .*node_cpu_seconds_total/);
    expect(await warningsOf("absent")).toContain("mem_usage_max_avg_1d");
    expect(await warningsOf("a")).toBe("");
    expect(await loadsOf("absent")).toEqual(all(undefined));
    expect(await loadsOf("broken")).toEqual([0.9, ...all(undefined).slice(1)]);

    await expect
      .poll(annotator.metrics)
      .toMatch(/davit_reconcile_total\{controller="node-load",result="success"\} [3-9]/);
    expect(linesOf(annotator, "no load data").map((line) => JSON.parse(line))).toMatchObject([
      {
        nodes: ["absent", "broken", "memory-only"],
        queries: expect.arrayContaining([expect.stringContaining("(cpu_usage_avg_5m{})")]),
        unmatchedInstances: ["newcomer"],
      },
    ]);
    const metrics = await annotator.metrics();
    expect(metrics).toContain('davit_node_load_missing_nodes{metric="cpu_usage_avg_5m",source="recording-rules"} 3');
    expect(metrics).toContain('davit_node_load_missing_nodes{metric="mem_usage_avg_5m",source="recording-rules"} 2');
  });

  test("a node whose exporter starts late is tried again, and costs no daily query until then", async () => {
    const proxy = await startProxy(scraping.url);
    await startAnnotator("--prometheus", proxy.url);
    await addNodesForTest(nodeObject("late"));
    await expect.poll(() => warningsOf("late")).toContain("NoLoadData");
    expect(proxy.seen.filter(({ query }) => query.includes("[1d:"))).toEqual([]);
    exporter.set("late", { cpu: 0.5, memory: 0.5 });
    await expect.poll(() => loadsOf("late"), { timeout: 120_000 }).toEqual(METRICS.map(() => expect.closeTo(0.5, 1)));
  });

  test("a policy edit takes effect, and a bad one changes nothing", async () => {
    await addNodesForTest(nodeObject("live"));
    exporter.set("live", { cpu: 0.1, memory: 0.25 });
    const annotator = await startAnnotator("--prometheus", scraping.url);
    await editPolicy(annotator, everySecond("mem_usage_active"));
    await expect.poll(() => loadsOf("live", ["mem_usage_active"])).toEqual([0.25]);

    const predicate = [{ name: "cpu_usage_active", maxLimitPecent: 65 }];
    await editPolicy(annotator, { ...everySecond("cpu_usage_active"), predicate });
    await expect.poll(annotator.log).toContain("for 65% write 0.65");
    exporter.set("live", { cpu: 0.1, memory: 0.75 });
    await expect.poll(() => loadsOf("live", ["mem_usage_active", "cpu_usage_active"])).toEqual([0.75, undefined]);
  });

  test("the hot value counts each binding once, from before the start too, and outlasts the pod", async () => {
    const pods = (...numbers: number[]) =>
      numbers.map((number) => ({
        apiVersion: "v1",
        kind: "Pod",
        metadata: { namespace: "default", name: `pod-${number}` },
        spec: { nodeName: "b", containers: [container()] },
      }));
    await cluster.apply(...pods(1, 2, 3));
    const annotator = await startAnnotator("--prometheus", prometheus.url);
    await editPolicy(annotator, { ...everySecond("cpu_usage_avg_5m"), hotValue: [{ timeRange: "5m", count: 1 }] });
    await expect.poll(() => loadsOf("b", ["node_hot_value"])).toEqual([3]);
    await cluster.kubectl("label pods --all -n default touched=yes");
    await cluster.kubectl("delete pod pod-1 -n default --force");
    await cluster.apply(...pods(4, 5));
    await expect.poll(() => loadsOf("b", ["node_hot_value"])).toEqual([5]);
    expect(await loadsOf("a", ["node_hot_value"])).toEqual([0]);
  });

  test("a query that fails and one that hangs hold up no other, and both are made good", async () => {
    const held: (() => void)[] = [];
    let isBroken = true;
    const proxy = await startProxy(prometheus.url, ({ query, response, forward }) => {
      if (isBroken && query.includes("mem_usage_avg_5m")) return response.writeHead(400).end();
      return isBroken && query.includes("cpu_usage_max_avg_1d") ? held.push(forward) : forward();
    });
    const annotator = await startAnnotator("--prometheus", proxy.url);
    await expect.poll(() => loadsOf("a")).toEqual([0.11, 0.11, undefined, undefined, 0.11, 0.11]);
    expect(await annotator.metrics()).toContain('davit_node_load_source_up{metric="mem_usage_avg_5m",source="none"} 0');
    isBroken = false;
    held.forEach((forward) => forward());
    await expect.poll(() => loadsOf("a")).toEqual(all(0.11));
    expect(linesOf(annotator, "cannot read node load")).toHaveLength(1);
  });

  test("a patch that fails is retried, and holds up no other", async () => {
    // A node's annotations may take 256 KiB in all.
    await addNodesForTest(nodeObject("full", "192.0.2.1", { ballast: "x".repeat(2 ** 18 - 100) }));
    const annotator = await startAnnotator("--prometheus", prometheus.url);
    await expect.poll(() => patchesOf(annotator)).toBe(MATCHED.length);
    await expect.poll(() => linesOf(annotator, "reconcile failed")[0]).toContain('"key":"full"');
    await cluster.kubectl("annotate node full ballast-");
    await expect.poll(() => loadsOf("full")).toEqual(all(0.11));
  });
});

// With no kubelet there is nothing for metrics-server to scrape. The real API server serves the metrics API's paths
// from a CRD of the same name, and the test writes the measurements.
describe("with the metrics API", () => {
  const measure = (name: string, cpu: string, memory: string, ageSeconds = 0) =>
    cluster.apply({
      apiVersion: "metrics.k8s.io/v1beta1",
      kind: "NodeMetrics",
      metadata: { name },
      timestamp: new Date(Date.now() - 1000 * ageSeconds).toISOString(),
      usage: { cpu, memory },
    });

  test("with no source at all, the log names the remedy", async () => {
    const annotator = await startAnnotator();
    await expect.poll(annotator.log).toContain("install metrics-server, or give davit a Prometheus");
  });

  test("load is usage over capacity; an old or empty measurement is no data", async () => {
    const crd = looseCrd("metrics.k8s.io/v1beta1", "NodeMetrics", "nodes");
    await addCrd(cluster, { ...crd, spec: { ...crd.spec, scope: "Cluster" } });
    await addNodesForTest(nodeObject("measured"), nodeObject("silent"), nodeObject("zero"));
    await Promise.all([measure("measured", "3000000000n", "6Gi"), measure("silent", "1", "1Gi", 600)]);
    await measure("zero", "0", "0");
    await startAnnotator();
    await expect.poll(() => loadsOf("measured")).toEqual([0.3, 0.3, 0.3, 0.6, 0.6, 0.6]);
    await expect.poll(() => warningsOf("silent")).toContain("kubectl top node");
    expect([await loadsOf("silent"), await loadsOf("zero")]).toEqual([all(undefined), all(undefined)]);
  });

  test("a restart keeps the peaks that are still within their span", async () => {
    const twoHoursAgo = `${new Date(Date.now() - 7_200_000).toISOString().slice(0, 19)}Z`;
    const earlier = Object.fromEntries(METRICS.map((metric) => [metric, `0.90000,${twoHoursAgo}`]));
    await addNodesForTest(nodeObject("restarted", undefined, earlier));
    await measure("restarted", "1", "1Gi");
    await startAnnotator();
    await expect.poll(() => loadsOf("restarted")).toEqual([0.1, 0.1, 0.9, 0.1, 0.1, 0.9]);
  });
});
