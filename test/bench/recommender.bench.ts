// Usage: recommender.bench.ts [CONTAINERS]. The full size takes some minutes to load, and 1.5 GB of scratch space.
// With fewer than about 200 containers the heap figures are mostly noise.
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { recommendContainer } from "../../src/decisions/recommend/recommend.js";
import { parseSettings, type RecommenderSettings } from "../../src/decisions/recommend/settings.js";
import { DAY, HOUR, MINUTE } from "../../src/units/duration.js";
import { PrometheusClient } from "../../src/usage/prometheus/client.js";
import { PrometheusHistory } from "../../src/usage/prometheus/history.js";
import { CPU_METRIC, MEMORY_METRIC, ownerSeries, syntheticRows } from "../cluster/harness/history.js";
import { startPrometheus } from "../cluster/harness/prometheus.js";
import { report } from "./figures.js";

const CONTAINERS = Number(process.argv[2] ?? 1000);
if (!Number.isInteger(CONTAINERS) || CONTAINERS < 1) throw new Error("give the number of containers, such as 1000");
const PER_NAMESPACE = 50;
const DAYS = 14;
const START = (Math.floor(Date.now() / 1000 / DAY) - DAYS - 1) * DAY;
const CRANE_CONCURRENCY = 10;
const { signal } = new AbortController();

const settingsFor = (history: string) =>
  parseSettings({ "cpu-model-history-length": history, "mem-model-history-length": history });
const workloads = Array.from({ length: CONTAINERS }, (_, index) => {
  const workload = `app${index}`;
  return { namespace: `team${Math.floor(index / PER_NAMESPACE)}`, workload, pod: `${workload}-past-x7k2p` };
});
const cpuSeconds = workloads.map(() => 0);

/** One day of synthetic usage and ownership, all scraped every minute. Days must be consumed in order. */
function* dayOfHistory(day: number) {
  for (const [index, owner] of workloads.entries()) {
    const rows = syntheticRows({
      workloads: [owner.workload],
      days: 1,
      stepSeconds: MINUTE,
      end: START + (day + 1) * DAY,
    });
    const labels = { namespace: owner.namespace, pod: owner.pod, container: "app" };
    const times = rows.map((row) => row.timestamp);
    const counter = rows.map((row) => Number((cpuSeconds[index] += row.cpuCores * MINUTE).toFixed(6)));
    yield { metric: CPU_METRIC, labels, times, values: counter };
    yield { metric: MEMORY_METRIC, labels, times, values: rows.map((row) => row.memoryBytes) };
    yield* ownerSeries(owner, times);
  }
}

/** Reads and recommends for every container, one namespace after the other. Returns how many got both requests. */
async function davitRound(history: PrometheusHistory, settings: RecommenderSettings, now: number) {
  let advised = 0;
  for (let first = 0; first < CONTAINERS; first += PER_NAMESPACE) {
    const batch = workloads.slice(first, first + PER_NAMESPACE);
    const tracked = batch.map(({ workload, pod }) => ({
      kind: "Deployment",
      name: workload,
      settings,
      livePods: [pod],
    }));
    for (const { models } of await history.read(batch[0].namespace, tracked, () => undefined, now, signal)) {
      const { target } = recommendContainer({ model: models.get("app")!, settings, now });
      if (target.cpu !== undefined && target.memory !== undefined) advised++;
    }
  }
  return advised;
}

/** Crane's two queries for each container. Its histograms are left out, which favours it. */
async function craneRound(client: PrometheusClient, now: number) {
  const range = { from: now - 7 * DAY, to: now, stepSeconds: MINUTE };
  const pending = workloads.values();
  let answered = 0;
  const worker = async () => {
    for (const { namespace, workload } of pending) {
      const matchers = `{container!="POD",namespace="${namespace}",pod=~"^${workload}-[a-z0-9]+-[a-z0-9]{5}$",container="app"}`;
      const cpu = await client.queryRange(`irate(${CPU_METRIC}${matchers}[3m])`, range, signal);
      const memory = await client.queryRange(MEMORY_METRIC + matchers, range, signal);
      if (cpu.length === 1 && memory.length === 1) answered++;
    }
  };
  await Promise.all(Array.from({ length: CRANE_CONCURRENCY }, worker));
  return answered;
}

async function measure(name: string, client: PrometheusClient, round: () => Promise<number>) {
  const [before, started] = [client.totals, performance.now()];
  const served = await round();
  const seconds = (performance.now() - started) / 1000;
  if (served !== CONTAINERS) throw new Error(`${name}: only ${served} of ${CONTAINERS} containers got a result`);
  const [requests, samples] = [client.totals.requests - before.requests, client.totals.samples - before.samples];
  console.log(
    `${name.padEnd(24)} ${seconds.toFixed(2).padStart(8)} s ${String(requests).padStart(7)} requests ${String(samples).padStart(10)} samples`,
  );
  return { seconds, samples };
}

setFlagsFromString("--expose-gc");
const collectGarbage = runInNewContext("gc");
function heldBytes() {
  collectGarbage();
  collectGarbage();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

/** What a history holds per container once `days` of samples exist: the heap with it, less the heap after letting go. */
async function heldPerContainer(client: PrometheusClient, settings: RecommenderSettings, days: number) {
  const history = new PrometheusHistory(client);
  for (let day = 1; day <= days; day++) await davitRound(history, settings, START + day * DAY);
  const withModels = heldBytes();
  for (const { namespace } of workloads) history.retain(namespace, []);
  return (withModels - heldBytes()) / CONTAINERS;
}

const reportWith = (target: string, figure: string, met: boolean) => report(`${target} (${figure})`, met);

console.log(`Loading ${DAYS} days of ${CONTAINERS} synthetic containers into Prometheus...`);
const prometheus = await startPrometheus();
try {
  await prometheus.load(...Array.from({ length: DAYS }, (_, day) => dayOfHistory(day)));
  const client = new PrometheusClient({ url: prometheus.url });
  const craneClient = new PrometheusClient({ url: prometheus.url, concurrency: CRANE_CONCURRENCY });
  const week = settingsFor("7d");
  const history = new PrometheusHistory(client);
  let now = START + 12 * DAY;
  const roundAfter = (name: string, seconds: number) =>
    measure(name, client, () => davitRound(history, week, (now += seconds)));

  const first = await roundAfter("davit, first round", 0);
  const hourly = [];
  for (let round = 0; round < 3; round++) hourly.push(await roundAfter("davit, 1 h later", HOUR));
  const daily = await roundAfter("davit, 24 h later", DAY);
  const crane = await measure("Crane, any round", craneClient, () => craneRound(craneClient, now));
  const median = hourly.sort((a, b) => a.seconds - b.seconds)[1];
  const speedUp = ({ seconds }: { seconds: number }) => `${(crane.seconds / seconds).toFixed(1)} times as fast`;
  console.log(`Against Crane: first round ${speedUp(first)}, after 24 h ${speedUp(daily)}`);

  const held = new Map<string, number>();
  for (const [length, days] of [
    ["7d", 1],
    ["7d", 7],
    ["7d", 14],
    ["14d", 14],
  ] as const) {
    const bytes = await heldPerContainer(client, settingsFor(length), days);
    held.set(`${length}/${days}`, bytes);
    console.log(`Heap after day ${days}, history length ${length}: ${(bytes / 1024).toFixed(1)} KiB per container`);
  }

  const perContainer = median.samples / CONTAINERS;
  const growth = held.get("7d/14")! / held.get("7d/7")!;
  reportWith(
    "a round after 1 h is at least 10 times as fast as Crane's",
    speedUp(median),
    crane.seconds >= 10 * median.seconds,
  );
  reportWith(
    "it reads only the new hour, 20 minutes of the counter before it, and the owners",
    `${perContainer} samples per container`,
    perContainer <= 61 + 81 + 2,
  );
  reportWith(
    "with a history length of 7d, a second week adds less than a quarter to the heap",
    `${growth.toFixed(2)} times`,
    growth < 1.25,
  );
} finally {
  await prometheus.stop();
}
