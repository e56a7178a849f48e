// The whole path: synthetic load that a real Prometheus scrapes, the annotator, the extender and the chart's scheduler.
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { startControlPlane, type Cluster } from "./harness/control-plane.js";
import { installDavit, type Davit, type Replica, type SchedulerPod } from "./harness/davit.js";
import { startLoadExporter } from "./harness/node-load.js";
import { startPrometheus, type MetricsStore } from "./harness/prometheus.js";
import { placing } from "./harness/scheduling.js";

const METRICS = ["cpu_usage_active", "mem_usage_active"];
const TOO_HIGH = /Load\[(cpu|mem)_usage_active\] of node is too high/;
const BURST = { count: 12, cpu: "2" };

let cluster: Cluster, prometheus: MetricsStore, exporter: Awaited<ReturnType<typeof startLoadExporter>>;
let davit: Davit, controller: Replica, pod: SchedulerPod, on: ReturnType<typeof placing>;

/** Crane's policy in small: present load in place of averages. */
const valuesWith = ({ period = "2s", estimate = true } = {}) => ({
  prometheus: { url: prometheus.url },
  scheduler: { enabled: true },
  // Neither end's default, so both must have been told.
  annotationTimeZone: "Asia/Shanghai",
  schedulerPolicy: {
    syncPolicy: METRICS.map((name) => ({ name, period })),
    predicate: METRICS.map((name) => ({ name, maxLimitPecent: 0.65 })),
    priority: METRICS.map((name) => ({ name, weight: 1 })),
    estimate: { enabled: estimate },
  },
});

async function start() {
  [controller, pod] = await Promise.all([davit.start("controller"), davit.startSchedulerPod()]);
}

async function restartWith(options?: Parameters<typeof valuesWith>[0]) {
  await Promise.all([controller.stop(), pod.stop(), davit.upgrade(valuesWith(options))]);
  await start();
}

const uniform = (load: number) => ({ cpu: load, memory: load });
const burstNodes = (prefix: string) => ({
  [`${prefix}-idle`]: 0.05,
  [`${prefix}-a`]: 0.35,
  [`${prefix}-b`]: 0.35,
  [`${prefix}-c`]: 0.35,
});
const LOADS = { busy: 0.9, calm: 0.2, ...burstNodes("off"), ...burstNodes("on"), falling: 0.9, last: 0.9 };

beforeAll(async () => {
  exporter = await startLoadExporter();
  for (const [name, load] of Object.entries(LOADS)) exporter.set(name, uniform(load));
  [prometheus, cluster] = await Promise.all([startPrometheus({ config: exporter.config }), startControlPlane()]);
  davit = await installDavit(cluster, { values: valuesWith() });
  on = placing(cluster, "crane-scheduler");
  await start();
});
afterEach(() => on.clear());
afterAll(() => {
  exporter?.stop();
  return Promise.all([cluster?.stop(), prometheus?.stop()]);
});

/** Adds nodes with no annotations, and waits until the annotator has written what Prometheus knows of them. */
async function addMeasuredNodes(...names: string[]) {
  await on.addNodes(Object.fromEntries(names.map((name) => [name, {}])));
  const annotated = async () =>
    Object.fromEntries(
      (await cluster.get("nodes")).items.map(({ metadata }) => [
        metadata.name,
        METRICS.map((metric) => parseFloat(metadata.annotations?.[metric])),
      ]),
    );
  const expected = names.map((name) => [name, METRICS.map(() => expect.closeTo(LOADS[name], 1))]);
  await expect.poll(annotated).toEqual(Object.fromEntries(expected));
  // The extender's watch may be a moment behind ours.
  await sleep(300);
}

test("a busy node is avoided", async () => {
  await addMeasuredNodes("busy", "calm");
  expect(await on.place("web", { count: 10, cpu: "1" })).toEqual({ calm: 10 });
});

test("a pod waits while the only node is busy, and gets it when the load falls", async () => {
  await addMeasuredNodes("falling");
  await on.addPods("waiting");
  await expect.poll(() => on.refusalOf("waiting")).toMatch(TOO_HIGH);
  exporter.set("falling", uniform(0.1));
  await expect.poll(() => on.nodesOf("waiting")).toEqual({ falling: 1 });
});

// At Crane's period, no annotation is refreshed during a burst.
test("by the annotations alone, a burst lands on the idle node", async () => {
  await restartWith({ period: "3m", estimate: false });
  await addMeasuredNodes(...Object.keys(burstNodes("off")));
  expect(await on.place("burst-off", BURST)).toEqual({ "off-idle": BURST.count });
});

test("with estimates, the same burst is spread", async () => {
  await restartWith({ period: "3m" });
  await addMeasuredNodes(...Object.keys(burstNodes("on")));
  const counts = await on.place("burst-on", BURST);
  expect(Object.keys(counts).sort()).toEqual(Object.keys(burstNodes("on")).sort());
  expect(counts["on-idle"]).toBeLessThanOrEqual(BURST.count / 2);
});

test("with Prometheus gone, and then the extender killed, pods are still scheduled", async () => {
  await restartWith();
  await addMeasuredNodes("last");
  await prometheus.stop();
  await on.addNodes({ unmeasured: {} });
  // Rounds fail meanwhile. The last reading stands, and the node without one is open to pods.
  await sleep(5000);
  expect(await on.place("without-prometheus", { count: 4 })).toEqual({ unmeasured: 4 });

  await pod.extender.kill();
  const spec = { nodeSelector: { "kubernetes.io/hostname": "last" } };
  expect(await on.place("without-extender", { count: 4, spec })).toEqual({ last: 4 });
});
