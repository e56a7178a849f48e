import { readFileSync } from "node:fs";
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { parse } from "yaml";
import { confineQuery } from "../../src/decisions/promql/confine.js";
import { DAY, HOUR, MINUTE } from "../../src/units/duration.js";
import { PrometheusClient } from "../../src/usage/prometheus/client.js";
import { daily, synthetic } from "../decisions/forecast/series.js";
import { davit as command } from "../support/davit.js";
import { startControlPlane, type Cluster } from "./harness/control-plane.js";
import { installDavit, SYSTEM_NAMESPACE, type Davit, type Replica } from "./harness/davit.js";
import { scrapes, steady as steadyRows } from "./harness/history-cases.js";
import { historyOf } from "./harness/history.js";
import { readyCondition, workload } from "./harness/objects.js";
import { startProxy } from "./harness/prometheus-proxy.js";
import { startPrometheus, type MetricsStore } from "./harness/prometheus.js";

const NOW = Math.floor(Date.now() / 1000 / MINUTE) * MINUTE;
const PERIODS = ["--model-update-interval", "2s", "--prediction-update-frequency-duration", "1s"];
let cluster: Cluster, davit: Davit, controller: Replica, prometheus: MetricsStore;

/** Synthetic. It goes on into the future, and so stays fresh while the tests run. */
const stored = (metric, labels, valueAt, { days = 3, end = NOW + HOUR, noise = 0 } = {}) => ({
  metric,
  labels,
  ...synthetic(valueAt, { days, end, noise, step: MINUTE }),
});
const counter = (perSecond) => (time) => perSecond * (time - NOW + 4 * DAY);
const shop = (labels = {}) => ({ namespace: "shop", ...labels });
const NODE = { instance: "10.1.2.3:9100" };
const HISTORY = [
  ...["web-5d9f-abcde", "web-5d9f-fghij", "web-admin-5d9f-abcde"].map((pod) =>
    stored("container_cpu_usage_seconds_total", shop({ pod, container: "app" }), counter(1.5)),
  ),
  stored(
    "http_requests_total",
    shop({ service: "web" }),
    (time) => counter(10)(time) - ((5 * DAY) / (2 * Math.PI)) * Math.sin((2 * Math.PI * time) / DAY),
  ),
  // A StatefulSet beside a Deployment of the same name, and a Job whose pod's name fits the Deployment's.
  ...(
    [
      ["Deployment", "orders", "orders-5d9f-abcde", 0.5],
      ["StatefulSet", "orders", "orders-0", 2],
      ["Job", "orders-migrate", "orders-migrate-q2w4z", 12],
    ] as const
  ).flatMap(([kind, name, pod, cpuCores]) =>
    historyOf(steadyRows("shop", name, scrapes(NOW - DAY, NOW + HOUR, 300), { kind, pod, cpuCores })),
  ),
  stored("load", shop({ queue: 'a"b' }), daily, { noise: 0.02 }),
  stored("load", shop({ queue: "c" }), () => 3),
  stored("load", { namespace: "bank" }, () => 1000),
  stored("young", shop(), daily, { days: 1 }),
  stored("ended", shop(), daily, { days: 1, end: NOW - HOUR }),
  ...["0", "1"].map((cpu) =>
    stored("node_cpu_seconds_total", { ...NODE, cpu, mode: "idle" }, counter(0.25), { days: 1 }),
  ),
  stored("node_memory_MemTotal_bytes", NODE, () => 8000, { days: 1 }),
  stored("node_memory_MemAvailable_bytes", NODE, () => 3000, { days: 1 }),
];

const start = (url = prometheus.url, controllers = "prediction") =>
  davit.start("controller", { extraArgs: ["--controllers", controllers, ...PERIODS, "--prometheus", url] });

beforeAll(async () => {
  [cluster, prometheus] = await Promise.all([startControlPlane(), startPrometheus({ history: HISTORY })]);
  davit = await installDavit(cluster);
  await cluster.addNamespace("shop");
  controller = await start();
});
afterAll(() => Promise.all([cluster?.stop(), prometheus?.stop()]));

const expression = (id, expression, algorithm?) => ({
  resourceIdentifier: id,
  expressionQuery: { expression },
  algorithm,
});
const prediction = (name, predictionMetrics, { namespace = "shop", targetRef = {} } = {}) => ({
  apiVersion: "prediction.crane.io/v1alpha1",
  kind: "TimeSeriesPrediction",
  metadata: { name, namespace },
  spec: { targetRef: { kind: "Deployment", name, ...targetRef }, predictionWindowSeconds: 600, predictionMetrics },
});
const read = (name, namespace = "shop") => cluster.get("timeseriespredictions", name, "-n", namespace);
const firstValues = ({ prediction }) => prediction.map(({ samples }) => Number(samples[0].value));

// `expect.poll` loses track of concurrent tests.
const eventually = <T>(check: () => Promise<T>) => vi.waitFor(check, { timeout: 60_000, interval: 500 });

const until = (name, status, message = /./, namespace = "shop") =>
  eventually(async () => {
    const object = await read(name, namespace);
    const reason = status === "True" ? "PredictSucceed" : "PredictPartial";
    expect(readyCondition(object)).toMatchObject({ status, reason, message: expect.stringMatching(message) });
    return object;
  });

test.concurrent("the example is forecast, with its accuracy, and its series go with it", async () => {
  const example = parse(readFileSync(new URL("../../manifests/examples/prediction.yaml", import.meta.url), "utf8"));
  await cluster.apply({ ...example, metadata: { name: "web", namespace: "shop" } });
  const { status } = await until(
    "web",
    "True",
    /^cpu: davit algorithm; .* missed by .*requests: dsp algorithm; .* missed/,
  );
  const [cpu, requests] = status.predictionMetrics;
  expect(firstValues(cpu)).toEqual([3]);
  // Nothing records the owners of these pods.
  expect(readyCondition({ status }).message).toMatch(/^cpu: .*PodsMatchedByName.*requests: /);
  const last = requests.prediction[0].samples.at(-1);
  expect(last.timestamp).toBeGreaterThanOrEqual(NOW + 2 * HOUR);
  expect(last.value / daily(last.timestamp)).toBeCloseTo(1.1, 1);
  const labels =
    '{targetKind="Deployment",targetName="web",targetNamespace="shop",resourceIdentifier="cpu",algorithm="davit"}';
  await eventually(async () =>
    expect(await controller.metrics()).toContain(`crane_autoscaling_prediction${labels} 3\n`),
  );
  expect(await controller.metrics()).toContain(`crane_prediction_tsp${labels} 3\n`);
  expect(await controller.metrics()).toMatch(/^davit_prediction_peak_error_ratio.*"web".*"requests"} 0\.(09|1)/m);
  await cluster.kubectl("delete timeseriespredictions web -n shop");
  await eventually(async () => expect(await controller.metrics()).not.toContain('"web"'));
});

test.concurrent("a metricQuery gives a forecast for each series, a constant one too (gocrane/crane#87)", async () => {
  const labels = [{ key: "queue", operator: "in", value: ['a"b', "c"] }];
  await cluster.apply(prediction("queues", [{ resourceIdentifier: "m", metricQuery: { metricName: "load", labels } }]));
  const [entry] = (await until("queues", "True")).status.predictionMetrics;
  expect(entry.prediction.map(({ labels }) => labels.find(({ name }) => name === "queue").value)).toEqual(['a"b', "c"]);
  expect(firstValues(entry)[1]).toBe(3);
});

test.concurrent("each missing forecast has its cause (gocrane/crane#728, gocrane/crane#534)", async () => {
  const dsp = { algorithmType: "dsp", dsp: { sampleInterval: "10m", estimators: { fft: [{}] } } };
  const metrics = { a: "young", b: 'load{queue="c"}', c: "ended", d: 'load{namespace="bank"}', e: "rate(load)" };
  await cluster.apply(
    prediction(
      "causes",
      Object.entries(metrics).map(([id, query]) => expression(id, query, dsp)),
    ),
  );
  const causes = /^a: ShortHistory.*b: NoPeriod.*c: Stale.*d: NoData.*--trusted-namespaces.*e: PrometheusFailed.*range/;
  await until("causes", "False", causes);
});

test.concurrent("only a trusted namespace may forecast a Node or look into another namespace", async () => {
  await cluster.addNode("n1");
  const addresses = JSON.stringify({ status: { addresses: [{ type: "InternalIP", address: "10.1.2.3" }] } });
  await cluster.kubectl(["patch", "node", "n1", "--subresource=status", "-p", addresses]);
  const usage = ["cpu", "memory"].map((name) => ({ resourceIdentifier: name, resourceQuery: name }));
  const targetRef = { kind: "Node", name: "n1" };
  await cluster.apply(
    prediction("node", [...usage, expression("all", 'sum(load{queue=""})')], {
      namespace: SYSTEM_NAMESPACE,
      targetRef,
    }),
    prediction("node", usage, { targetRef }),
    prediction("foreign", usage, { targetRef: { namespace: "bank" } }),
  );
  const { status } = await until("node", "True", /./, SYSTEM_NAMESPACE);
  expect(status.predictionMetrics.flatMap(firstValues)).toEqual([1.5, 5000, 1000]);
  for (const name of ["node", "foreign"])
    await until(name, "False", /^Untrusted: .*add shop to .*--trusted-namespaces/);
});

test.concurrent.each([
  "load",
  '{__name__=~"lo.+"}',
  'load{namespace=~".*"} offset 1m',
  "young * 0 or load # a comment",
  'label_replace(max_over_time(load[5m:1m]), "namespace", "shop", "", "")',
])("Prometheus shows a confined %s nothing of another namespace", async (query) => {
  const client = new PrometheusClient({ url: prometheus.url });
  const highest = async (promql) => (await client.query(promql, NOW, AbortSignal.timeout(30_000)))[0].values[0];
  expect(await highest(`max(${query}\n)`)).toBe(1000);
  expect(await highest(confineQuery(`max(${query}\n)`, "shop"))).toBeLessThan(20);
});

test.concurrent("offline and in the cluster, one object gives one forecast", async () => {
  const percentile = { percentile: "0.5", marginFraction: "0.2", historyLength: "2d", histogram: { bucketSize: "2" } };
  const object = prediction("same", [expression("m", 'load{queue="c"}', { algorithmType: "percentile", percentile })]);
  await cluster.apply(object);
  const flags = ["-f", "-", "--prometheus", prometheus.url, "--query", 'load{queue="c"}', "-o", "json"];
  const [offline] = JSON.parse((await command(["forecast", ...flags], { input: JSON.stringify(object) })).stdout);
  const { status } = await until("same", "True", /percentile algorithm; .* missed/);
  expect([offline.points[0].upper, ...firstValues(status.predictionMetrics[0])]).toEqual([4.8, 4.8]);
});

test("samples outlast an outage and a restart, and go only with their query", async () => {
  await cluster.kubectl("delete timeseriespredictions --all -A");
  let answer = "forward";
  const proxy = await startProxy(prometheus.url, ({ forward, response, query }) => {
    if (query.includes("hangs")) return;
    if (answer === "forward") forward();
    else if (answer === "nothing") response.end('{"status":"success","data":{"resultType":"matrix","result":[]}}');
    else response.destroy();
  });
  const restart = async (url) => {
    expect(await controller.stop()).toBe(0);
    controller = await start(url);
  };
  await restart(proxy.url);
  const steady = (query) => prediction("steady", [expression("m", query)]);
  await cluster.apply(prediction("hangs", [expression("m", "hangs")]), steady('load{queue="c"}'));
  const ready = await until("steady", "True");

  // Several readings later, nothing has been written.
  const requests = proxy.seen.length;
  await expect.poll(() => proxy.seen.length).toBeGreaterThan(requests + 1);
  expect((await read("steady")).metadata.resourceVersion).toBe(ready.metadata.resourceVersion);

  const held = [{ ...ready.status.predictionMetrics[0], ready: false }];
  const entriesWhen = async (message) => (await until("steady", "False", message)).status.predictionMetrics;
  answer = "nothing";
  expect(await entriesWhen(/Stale/)).toEqual(held);
  await restart("");
  expect(await entriesWhen(/NoPrometheus/)).toEqual(held);
  answer = "down";
  await restart(proxy.url);
  expect(await entriesWhen(/PrometheusFailed: .*the last samples are kept/)).toEqual(held);
  answer = "forward";
  await until("steady", "True");

  await cluster.apply(steady("absent_metric"));
  expect((await entriesWhen(/NoData/))[0].prediction).toBeUndefined();
});

test("an autoscaler's forecast is of the pods that its target owns, at a scrape interval of 5 minutes", async () => {
  await controller.stop();
  controller = await start(prometheus.url, "prediction,ehpa");
  const cpu = { name: "cpu", target: { type: "AverageValue", averageValue: "1" } };
  await cluster.apply(workload("Deployment", "shop", "orders"), {
    apiVersion: "autoscaling.crane.io/v1alpha1",
    kind: "EffectiveHorizontalPodAutoscaler",
    metadata: { namespace: "shop", name: "orders" },
    spec: {
      scaleTargetRef: { apiVersion: "apps/v1", kind: "Deployment", name: "orders" },
      maxReplicas: 20,
      metrics: [{ type: "Resource", resource: cpu }],
      prediction: {},
    },
  });
  const ready = await until("ehpa-orders", "True");
  expect(firstValues(ready.status.predictionMetrics[0])).toEqual([0.5]);
  expect(readyCondition(ready).message).not.toContain("PodsMatchedByName");
});
