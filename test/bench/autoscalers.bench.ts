// Real HPAs at a 5 s period under the real `davit controller`, on synthetic metrics. One source takes 10 s to answer.
// AUTOSCALERS sets their number, and MEASURE_SECONDS how long they are watched.
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { HPAS } from "../../src/api/resources.js";
import { BUILT_IN_WORKLOADS } from "../../src/decisions/workloads/kinds.js";
import { startControlPlane } from "../cluster/harness/control-plane.js";
import { installDavit, type Replica } from "../cluster/harness/davit.js";
import { startMetricsSource } from "../cluster/harness/metrics-source.js";
import { workload } from "../cluster/harness/objects.js";
import { conditionIn, hpaOf, inBatches, openStage, perReplica, running } from "../cluster/hpa-plus/stage.js";
import { report } from "./figures.js";

const COUNT = Number(process.env.AUTOSCALERS ?? 2000);
const SECONDS = Number(process.env.MEASURE_SECONDS ?? 60);
if (!Number.isInteger(COUNT) || COUNT < 10) throw new Error("AUTOSCALERS must be a whole number from 10");
if (!(SECONDS >= 15)) throw new Error("MEASURE_SECONDS must be 15 or more");
const PERIOD_SECONDS = 5;
/** A pass keeps its period if it starts no later than this, and ends before the next is due. */
const MAX_LATE_SECONDS = 1;
const PER_NAMESPACE = 50;
const PODS_EACH = 3;
const KINDS = ["slow", "queue", "rps", ...Array<string>(7).fill("cpu")];
const DEPLOYMENTS = BUILT_IN_WORKLOADS.find(({ kind }) => kind === "Deployment")!;

const apps = Array.from({ length: COUNT }, (_, index) => ({
  namespace: `team${Math.floor(index / PER_NAMESPACE)}`,
  name: `app${index}`,
  kind: KINDS[index % KINDS.length],
  pods: Array.from({ length: PODS_EACH }, (_pod, number) => `app${index}-${number}`),
}));
type App = (typeof apps)[number];

function metricOf({ kind, name }: App) {
  const perPod = { type: "AverageValue", averageValue: "100" };
  if (kind === "rps") return { type: "Pods", pods: { metric: { name: kind }, target: perPod } };
  if (kind !== "cpu") return perReplica(kind, { matchLabels: { app: name } });
  return { type: "Resource", resource: { name: kind, target: { type: "Utilization", averageUtilization: 50 } } };
}

/** The sum of the series that start so. */
const sum = (text: string, start: string) =>
  text
    .split("\n")
    .filter((line) => line.startsWith(start))
    .reduce((total, line) => total + Number(line.split(" ").at(-1)), 0);

async function snapshot(controller: Replica) {
  const text = await controller.metrics();
  const ticks = readFileSync(`/proc/${controller.pid}/stat`, "utf8").split(" ").slice(13, 15);
  return { text, seconds: performance.now() / 1000, cpuSeconds: (Number(ticks[0]) + Number(ticks[1])) / 100 };
}

// With no controller manager nothing else runs the HPAs, and the pods stay as they are made here.
const cluster = await startControlPlane({ scheduler: false, controllerManager: false });
try {
  const [stage, source] = await Promise.all([openStage(cluster), startMetricsSource(cluster)]);
  const namespaces = new Map<string, App[]>();
  for (const app of apps) namespaces.set(app.namespace, [...(namespaces.get(app.namespace) ?? []), app]);
  for (const namespace of namespaces.keys()) await cluster.addNamespace(namespace);
  await inBatches(apps, async (app) => {
    const { namespace, name } = app;
    const deployment = workload("Deployment", namespace, name, {}, { replicas: PODS_EACH });
    const { metadata, spec } = (deployment.spec as any).template;
    await stage.create(DEPLOYMENTS, deployment);
    for (const pod of app.pods) await stage.addPod(namespace, { name: pod, ...metadata, spec, status: running() });
    const scaleTargetRef = { apiVersion: "apps/v1", kind: "Deployment", name };
    await stage.create(HPAS, hpaOf(namespace, name, { scaleTargetRef, metrics: [metricOf(app)] }));
  });

  /** Every value moves on every round, and each round one workload in a hundred doubles its load for good. */
  const publish = (round: number) => {
    const load = ({ name }: App) => ((Number(name.slice(3)) * 37) % 100 < round ? 2 : 1) * (1 - (round % 4) / 100);
    for (const [namespace, members] of namespaces) {
      const series = members.map((app) => ({ labels: { app: app.name }, value: (PODS_EACH * load(app)).toFixed(2) }));
      for (const metric of ["slow", "queue"]) source.setExternal(namespace, metric, series);
      for (const app of members) {
        const containers = { app: { cpu: `${Math.round(1e9 * load(app))}n`, memory: "409600Ki" } };
        const values = { labels: { app: app.name }, containers, metrics: { rps: (100 * load(app)).toFixed(0) } };
        for (const pod of app.pods) source.setPod(namespace, pod, values);
      }
    }
  };
  publish(0);
  source.delay("slow", 10_000);

  const davit = await installDavit(cluster, { values: { autoscaling: { replaceHpaController: true } } });
  const controller = await davit.start("controller", { extraArgs: ["--controllers", "hpa-plus"] });
  const written = async () => sum(await controller.metrics(), 'davit_reconcile_total{controller="hpa-plus"');
  const queued = async () => sum(await controller.metrics(), "davit_queue_depth");
  await controller.waitUntil(async () => (await written()) >= COUNT && (await queued()) === 0);
  await sleep(1000 * PERIOD_SECONDS);

  // The source's own record of when each autoscaler asked: a check that does not rest on davit's metrics.
  const askedMs = new Map<string, number>();
  let longestGapMs = 0;
  source.onRequest(({ pathname, href }) => {
    if (!/\/(queue|rps)$/.test(pathname)) return;
    longestGapMs = Math.max(longestGapMs, performance.now() - (askedMs.get(href) ?? Infinity));
    askedMs.set(href, performance.now());
  });
  const before = await snapshot(controller);
  for (let round = 1; round <= SECONDS / PERIOD_SECONDS; round++) {
    publish(round);
    await sleep(1000 * PERIOD_SECONDS);
  }
  const after = await snapshot(controller);
  const gapSeconds = longestGapMs / 1000;

  const grew = (start: string) => sum(after.text, start) - sum(before.text, start);
  const seconds = after.seconds - before.seconds;
  const started = grew("davit_hpa_pass_lateness_seconds_count");
  const laterThan = (limit: number) => started - grew(`davit_hpa_pass_lateness_seconds_bucket{le="${limit}"`);
  const due = Math.round((COUNT * seconds) / PERIOD_SECONDS);
  const overruns = grew("davit_hpa_overruns_total");
  const cpuSeconds = after.cpuSeconds - before.cpuSeconds;
  const slow = apps.filter(({ kind }) => kind === "slow").length;
  const failing = (await stage.list(HPAS)).filter(
    ({ status }) => conditionIn(status, "ScalingActive")?.status !== "True",
  );
  const onSlow = failing.filter(({ status }) =>
    /metric slow: .* no answer/.test(conditionIn(status, "ScalingActive")?.message),
  );

  console.log(`${COUNT} autoscalers, ${COUNT * PODS_EACH} pods, ${slow} on the slow source, ${seconds.toFixed(0)} s`);
  console.log(
    `passes: ${grew('davit_hpa_passes_total{result="scaled"')} scaled, ${grew('davit_hpa_passes_total{result="error"')} failed, ${laterThan(0.1)} over 0.1 s late`,
  );
  console.log(
    `controller: ${(cpuSeconds / seconds).toFixed(2)} cores, ${((1000 * cpuSeconds) / started).toFixed(2)} ms of CPU a pass, ${(sum(after.text, "process_resident_memory_bytes") / 2 ** 20).toFixed(0)} MiB`,
  );
  report(
    `${COUNT} autoscalers keep a ${PERIOD_SECONDS} s period: ${started} passes of ${due} due, ${laterThan(MAX_LATE_SECONDS)} over ${MAX_LATE_SECONDS} s late, ${overruns} overran (target: none)`,
    started >= 0.98 * due && laterThan(MAX_LATE_SECONDS) === 0 && overruns === 0,
  );
  report(
    `at the healthy sources, the longest gap between two reads of one autoscaler is ${gapSeconds.toFixed(2)} s (target: under ${PERIOD_SECONDS + MAX_LATE_SECONDS})`,
    gapSeconds > 0 && gapSeconds < PERIOD_SECONDS + MAX_LATE_SECONDS,
  );
  report(
    `${onSlow.length} of ${slow} on the slow source hold and say why, and ${failing.length - onSlow.length} others fail (target: all, and none)`,
    onSlow.length === slow && failing.length === slow,
  );
} finally {
  await cluster.stop();
}
