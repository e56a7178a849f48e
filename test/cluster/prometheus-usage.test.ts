import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { peakOf, sampleCount } from "../../src/decisions/recommend/history.js";
import { parseSettings } from "../../src/decisions/recommend/settings.js";
import { HOUR } from "../../src/units/duration.js";
import { PrometheusClient } from "../../src/usage/prometheus/client.js";
import { INGESTION_LAG_SECONDS, PrometheusHistory } from "../../src/usage/prometheus/history.js";
import { scanWorkloads } from "../../src/usage/prometheus/scan.js";
import { davit } from "../support/davit.js";
import { historyOf } from "./harness/history.js";
import { END, MI, scrapes, steady, troubledHistory } from "./harness/history-cases.js";
import { startPrometheus, startVictoriaMetrics } from "./harness/prometheus.js";
import { startProxy } from "./harness/prometheus-proxy.js";

const { signal } = new AbortController();
const ONE_DAY = { "cpu-model-history-length": "25h", "mem-model-history-length": "25h" };
const settings = parseSettings(ONE_DAY);
const STEADY_DAY = { cpu: [1440, 0.5], memory: [1440, 100] };

/** Reads everything up to `until`. */
function reader(client, namespace) {
  const history = new PrometheusHistory(client);
  const read = (workloads, { until = END, ownerOf = (_object): any => undefined } = {}) => {
    const tracked = workloads.map((workload) => ({ kind: "Deployment", settings, livePods: [], ...workload }));
    return history.read(namespace, tracked, ownerOf, until + INGESTION_LAG_SECONDS, signal);
  };
  return Object.assign(read, { history });
}

/** The number of samples and their peak, in cores and MiB. */
function summary({ models }) {
  const { cpu, memory } = models.get("app");
  return {
    cpu: [sampleCount(cpu.slices), Number(peakOf(cpu.slices).toFixed(6))],
    memory: [sampleCount(memory.slices), peakOf(memory.slices) / MI],
  };
}

async function scan(client, options) {
  const result = {
    facts: new Map<string, any>(),
    series: [] as any[],
    warnings: [] as string[],
    progress: [] as number[],
  };
  const onWarning = (message) => result.warnings.push(message);
  const onProgress = (done, total) => result.progress.push(done / total);
  for await (const item of scanWorkloads(
    client,
    { ...settings, until: END, onWarning, onProgress, ...options },
    signal,
  )) {
    if (item.type === "series") result.series.push(item.series);
    else result.facts.set(`${item.facts.kind}/${item.facts.workload}`, item.facts);
  }
  return result;
}

describe.each([
  { name: "Prometheus", start: startPrometheus },
  { name: "VictoriaMetrics", start: startVictoriaMetrics },
])("$name", ({ start }) => {
  let store;
  const connect = (options = {}) => new PrometheusClient({ url: store.url, retryDelayMs: 1, ...options });
  beforeAll(async () => void (store = await start({ history: troubledHistory() })));
  afterAll(() => store?.stop());

  describe("the controller's history", () => {
    test.each([
      { title: "a burst and a peak between steps count", name: "burst", want: { cpu: [1440, 2], memory: [1440, 900] } },
      { title: "scrapes 15 minutes apart all count", name: "sparse", want: { cpu: [96, 0.5], memory: [96, 100] } },
      { title: "two scrape jobs do not double", name: "twice", want: STEADY_DAY },
      { title: "a restarted container does not double", name: "restarted", want: STEADY_DAY },
      { title: "the pause container and the pod's total are left out", name: "paused", want: STEADY_DAY },
    ])("$title", async ({ name, want }) => {
      const [usage] = await reader(connect(), "pitfalls")([{ name }]);
      expect([[...usage.models.keys()], summary(usage), usage.reasons]).toEqual([["app"], want, []]);
    });

    test("gocrane/crane#823: pods go by ownership, past ones included, whatever their names", async () => {
      const workloads = [{ name: "web" }, { name: "web-api" }, { kind: "DaemonSet", name: "web" }];
      const usage = await reader(connect(), "names")(workloads);
      expect(usage.map((it) => summary(it).cpu)).toEqual([
        [1440, 0.5],
        [1440, 3],
        [1440, 2],
      ]);
    });

    test("a pod counts for every workload above it, also where only the API server knows the link", async () => {
      const owners = new Map([
        ["Pod/web-5f6b8-aaaaa", { kind: "ReplicaSet", name: "web-past" }],
        ["ReplicaSet/web-past", { kind: "Deployment", name: "web" }],
        ["Deployment/web", { kind: "Shop", name: "main" }],
      ]);
      const ownerOf = ({ kind, name }) => owners.get(`${kind}/${name}`);
      const workloads = [
        { kind: "Shop", name: "main", livePods: ["web-5f6b8-aaaaa"] },
        { kind: "ReplicaSet", name: "web-past" },
      ];
      expect((await reader(connect(), "names")(workloads, { ownerOf })).map(summary)).toEqual([STEADY_DAY, STEADY_DAY]);
    });

    test("gocrane/crane#474: extension labels pick one cluster, for usage and for ownership", async () => {
      const { url, seen } = await startProxy(store.url);
      const client = connect({ url, extraMatchers: [["cluster", "=", "east"]] });
      expect((await reader(client, "shared")([{ name: "web" }])).map(summary)).toEqual([STEADY_DAY]);
      expect((await scan(client, {})).facts.get("Deployment/web").replicas).toBe(1);
      const selectors = seen.flatMap(({ query }) => query.match(/\{.*?\}/g) ?? []);
      expect(selectors.length).toBeGreaterThan(20);
      expect(selectors.filter((selector) => !selector.includes('cluster="east"'))).toEqual([]);
    });

    test("later rounds read only what is new, and end where one long round would", async () => {
      const client = connect();
      const read = reader(client, "names");
      for (const until of [END - 13 * HOUR + 7, END - HOUR, END - HOUR]) await read([{ name: "web" }], { until });
      const before = client.totals.samples;
      const [stepwise] = await read([{ name: "web" }]);
      // An hour of each resource, 20 minutes of the counter before it, and three rows of ownership.
      expect(client.totals.samples - before).toBeLessThanOrEqual(61 + 81 + 3);
      const [atOnce] = await reader(client, "names")([{ name: "web" }]);
      expect(stepwise.models.get("app")!.checkpoint()).toEqual(atOnce.models.get("app")!.checkpoint());
    });

    test("a failure at any query neither repeats nor skips a sample", async () => {
      const workloads = [{ name: "web" }, { name: "web-api" }];
      let failAt = 0;
      const { url, seen } = await startProxy(store.url, ({ number, response, forward }) =>
        number === failAt ? response.writeHead(400).end() : forward(),
      );
      for (let query = 1; query <= 12; query++) {
        const read = reader(connect({ url, concurrency: 1 }), "names");
        failAt = seen.length + query;
        await expect(read(workloads, { until: END - HOUR })).rejects.toThrow("HTTP 400");
        expect((await read(workloads)).map(summary)).toEqual([STEADY_DAY, { ...STEADY_DAY, cpu: [1440, 3] }]);
      }
    });

    test("robusta-dev/krr#83: 5,000 pods and a Job a minute stay within small queries, through a failure", async () => {
      let memoryQueries = 0;
      const { url, seen } = await startProxy(store.url, ({ query, response, forward }) =>
        /memory.*agent-/.test(query) && ++memoryQueries === 30 ? response.writeHead(400).end() : forward(),
      );
      const read = reader(connect({ url }), "crowds");
      const workloads = [
        { kind: "DaemonSet", name: "agent" },
        { kind: "CronJob", name: "tick" },
      ];
      await expect(read(workloads)).rejects.toThrow("HTTP 400");
      expect((await read(workloads)).map(summary)).toEqual([
        { cpu: [5000, 0.5], memory: [5000, 100] },
        { cpu: [720, 0.5], memory: [720, 100] },
      ]);
      expect(Math.max(...seen.map(({ query }) => query.split("|").length))).toBeLessThanOrEqual(100);
      expect(Math.max(...seen.map(({ query }) => Number(/\[(\d+)s\]/.exec(query)![1])))).toBeLessThan(7 * HOUR);
    });

    test("a reply that is too large is read in pieces", async () => {
      const usage = await reader(connect({ maxReplyBytes: 4000 }), "pitfalls")([{ name: "twice" }, { name: "paused" }]);
      expect(usage.map(summary)).toEqual([STEADY_DAY, STEADY_DAY]);
    });

    test("without kube-state-metrics, live and previously seen pods count, and a reason says so", async () => {
      const read = reader(connect(), "ownerless");
      await read([{ name: "web", livePods: ["web-0"] }], { until: END - HOUR });
      const [usage] = await read([{ name: "web", livePods: ["web-1"] }]);
      expect(summary(usage).cpu).toEqual([1440 + 60, 0.5]);
      expect(usage.reasons).toEqual([
        { code: "NoPodOwners", message: expect.stringContaining("scrape kube-state-metrics") },
      ]);
    });

    test("a namespace whose pods have all ended is not taken for one without kube-state-metrics", async () => {
      const read = reader(connect(), "names");
      for (const until of [END, END + HOUR]) await read([{ name: "web" }], { until });
      const [usage] = await read([{ name: "web" }], { until: END + 2 * HOUR });
      expect([summary(usage).cpu[1], usage.reasons]).toEqual([0.5, []]);
    });

    test("models are kept per model key, until they are no longer wanted", async () => {
      const read = reader(connect(), "names");
      const coarse = parseSettings({ ...ONE_DAY, "cpu-sample-interval": "1h" });
      const workloads = [settings, coarse].map((it) => ({ kind: "Deployment", name: "web", settings: it }));
      const first = await read(workloads);
      read.history.retain("names", [workloads[1]]);
      const second = await read(workloads);
      expect(second.map((it) => summary(it).cpu)).toEqual([
        [1440, 0.5],
        [24, 0.5],
      ]);
      expect(second.map(({ models }, index) => models.get("app") === first[index].models.get("app"))).toEqual([
        false,
        true,
      ]);
    });

    test("an empty result names its query, and history that appears later is read", async () => {
      const empty = await start();
      onTestFinished(() => empty.stop());
      const read = reader(connect({ url: empty.url }), "late");
      const workloads = [{ name: "web", livePods: ["web-0"] }];
      const [before] = await read(workloads);
      expect(before.models.size).toBe(0);
      expect(before.reasons.at(-1)?.message).toContain(
        'container_memory_working_set_bytes{namespace="late",pod=~"web-0"',
      );
      await empty.load(historyOf(steady("late", "web", scrapes(END - 24 * HOUR, END))));
      const [after] = await read(workloads);
      expect([summary(after), after.reasons]).toEqual([STEADY_DAY, []]);
    });
  });

  describe("the offline scan", () => {
    test("streams each workload's samples once and in order, with its newest requests", async () => {
      const { facts, series, warnings, progress } = await scan(connect(), { namespaces: ["names"] });
      expect([...facts.keys()].sort()).toEqual(["DaemonSet/web", "Deployment/web", "Deployment/web-api"]);
      const web = series.filter((it) => it.kind === "Deployment" && it.workload === "web" && it.resource === "cpu");
      for (const [pod, from] of [
        ["web-7d9c5-zzzzz", END - 24 * HOUR],
        ["web-5f6b8-aaaaa", END - 12 * HOUR],
      ] as const) {
        expect(web.filter((it) => it.pod === pod).flatMap((it) => it.times)).toEqual(scrapes(from, from + 12 * HOUR));
      }
      expect(web[0].requests).toEqual({ cpu: 2000, memory: 1024 * MI });
      expect([facts.get("Deployment/web").replicas, warnings, progress.at(-1)]).toEqual([1, [], 1]);
    });

    test("tells replicas, sidecars and the OOM kills of the period", async () => {
      const { facts } = await scan(connect(), { namespaces: ["states"], oomHistorySeconds: 10 * HOUR });
      const kill = { container: "app", requestBytes: 128 * MI };
      expect(["looping", "long-ago", "final"].map((name) => facts.get(`Deployment/${name}`).oomKills)).toEqual([
        [{ ...kill, pod: "looping-0", time: END - 2 * HOUR, limitBytes: 256 * MI }],
        [],
        [{ ...kill, pod: "final-0", time: END - HOUR }],
      ]);
      const { replicas, containers } = facts.get("Deployment/meshed");
      expect({ replicas, ...Object.fromEntries(containers) }).toEqual({
        replicas: 2,
        app: { role: "container", requests: { memory: 128 * MI } },
        proxy: { role: "sidecar", requests: { cpu: 100 } },
        migrate: { role: "init", requests: {} },
      });
    });

    test.each([
      {
        title: "without kube-state-metrics each pod is a workload of its own",
        namespace: "ownerless",
        keys: ["Pod/web-0", "Pod/web-1"],
        says: "a workload of its own",
      },
      {
        title: "an empty namespace names the query",
        namespace: 'no"such',
        keys: [],
        says: String.raw`bytes{namespace="no\"such"`,
      },
    ])("$title", async ({ namespace, keys, says }) => {
      const { facts, warnings } = await scan(connect(), { namespaces: [namespace] });
      expect([[...facts.keys()].sort(), warnings]).toEqual([keys, [expect.stringContaining(says)]]);
    });

    test("davit recommend --prometheus gives Crane's figures for one cluster of a shared store", async () => {
      const source = ["--prometheus", store.url, "--extension-labels=cluster=east", `--until=${END}`];
      const { status, stdout } = await davit([
        "recommend",
        ...source,
        "--algorithm=crane",
        "--set=min-history=1h",
        "-o",
        "json",
      ]);
      // 100Mi falls in the bucket that ends at 200Mi and half a core in that of 0.6; the margin is 15%.
      const advice = {
        namespace: "shared",
        workload: "web",
        container: "app",
        cpuCores: 0.69,
        memoryBytes: 241_172_479,
      };
      expect([status, JSON.parse(stdout)]).toEqual([0, [expect.objectContaining(advice)]]);
    });
  });
});

test("robusta-dev/krr#83: a server's limit on samples makes the queries smaller", async () => {
  const rows = ["a", "b", "c"].flatMap((pod) => steady("shop", "web", scrapes(END - 24 * HOUR, END), { pod }));
  const store = await startPrometheus({ history: historyOf(rows), flags: { "query.max-samples": 200 } });
  onTestFinished(() => store.stop());
  const usage = await reader(new PrometheusClient({ url: store.url }), "shop")([{ name: "web" }]);
  expect(usage.map(summary)).toEqual([{ cpu: [3 * 1440, 0.5], memory: [3 * 1440, 100] }]);
});
