// Pods a second through a real kube-scheduler: alone, with an empty extender on express, and with davit.
// Usage: scheduler.bench.ts [NODES PODS ROUNDS]
import { setTimeout as sleep } from "node:timers/promises";
import pLimit from "p-limit";
import { CRD_FOLDER } from "../../scripts/manifests.js";
import { NODES, PODS } from "../../src/api/resources.js";
import { KubeClient } from "../../src/kube/client.js";
import { connect } from "../../src/kube/connection.js";
import { Transport } from "../../src/kube/transport.js";
import { EXTENDER_WEIGHT } from "../../src/decisions/placement/decide.js";
import { startControlPlane } from "../cluster/harness/control-plane.js";
import { probe } from "../cluster/harness/kubelet.js";
import type { Child } from "../cluster/harness/process.js";
import { startScheduler } from "../cluster/harness/scheduler.js";
import { nodeObject, podSpec } from "../cluster/harness/scheduling.js";
import { DAVIT } from "../support/davit.js";
import { baselineOf, serverStarter } from "./servers.js";

const [nodeCount = 1000, podCount = 1500, rounds = 4] = process.argv.slice(2).map(Number);
const MIN_RATIO = 1;
/** Every process starts anew for each run, so that none works during another's. The first bindings warm it up. */
const WARM_UP_FRACTION = 0.2;
const SETUPS = ["none", "express", "davit"] as const;
type Setup = (typeof SETUPS)[number];

const cluster = await startControlPlane({
  scheduler: false,
  apiServerArgs: ["--disable-admission-plugins=TaintNodesByCondition"],
});
const client = new KubeClient(new Transport(await connect({ kubeconfig: cluster.kubeconfig })));
const call = { signal: new AbortController().signal };

const times = (count: number, each: (index: number) => Promise<unknown>) =>
  pLimit(8).map(Array(count).keys(), (index) => each(index));

function median(values: number[]) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

async function startExtender(setup: Setup) {
  if (setup === "none") return undefined;
  const startServer = serverStarter("http", cluster.folder);
  return startServer(setup, (port) =>
    setup === "express"
      ? [baselineOf("extender", "express"), String(port)]
      : [DAVIT, "extender", "--kubeconfig", cluster.kubeconfig, "--listen", `127.0.0.1:${port}`],
  );
}

function configurationFor(urlPrefix: string | undefined) {
  const verbs = { filterVerb: "filter", prioritizeVerb: "prioritize" };
  return {
    leaderElection: { leaderElect: false },
    clientConnection: { qps: 5000, burst: 5000 },
    // Not ignorable: an extender that fails must not look fast.
    extenders: urlPrefix ? [{ urlPrefix, ...verbs, weight: EXTENDER_WEIGHT, nodeCacheCapable: true }] : [],
  };
}

/** When each pod was bound, in milliseconds by the scheduler's own log. */
async function bindingTimes(scheduler: Child) {
  const lines = () => scheduler.log().match(/^.*"Successfully bound pod to node".*\n/gm) ?? [];
  await scheduler.waitUntil(() => sleep(500).then(() => lines().length >= podCount));
  return lines()
    .map((line): number => JSON.parse(line).ts)
    .sort((a, b) => a - b);
}

async function assertDavitDecided(url: string) {
  const metrics = await probe(`${url}/metrics`);
  const scored = Number(/requests_total\{verb="prioritize",outcome="answered"\} (\d+)/.exec(metrics)?.[1]);
  const usable = Number(/readings\{metric="cpu_usage_avg_5m",state="Usable"\} (\d+)/.exec(metrics)?.[1]);
  if (!(scored >= podCount) || usable !== nodeCount) throw new Error(`davit scored ${scored} pods on ${usable} nodes`);
}

async function podsPerSecond(setup: Setup) {
  const spec = podSpec("default-scheduler", "250m");
  await times(podCount, (index) =>
    client.create(PODS, { metadata: { namespace: "default", name: `pod-${index}` }, spec }, call),
  );
  const extender = await startExtender(setup);
  const scheduler = await startScheduler(cluster, configurationFor(extender?.url), ["-v=2", "--logging-format=json"]);
  const measured = (await bindingTimes(scheduler)).slice(Math.floor(podCount * WARM_UP_FRACTION));
  if (extender && setup === "davit") await assertDavitDecided(extender.url);
  await Promise.all([scheduler.kill(), extender?.kill()]);
  await cluster.kubectl("delete --raw /api/v1/namespaces/default/pods");
  return ((measured.length - 1) * 1000) / (measured.at(-1)! - measured[0]);
}

try {
  await cluster.kubectl(["apply", "--server-side", "-f", CRD_FOLDER]);
  // All are under the limits, so that davit is asked to score as many nodes as the empty extender.
  await times(nodeCount, (index) =>
    client.create(NODES, nodeObject(`node-${index}`, { load: 0.1 + 0.4 * ((index * 0.618) % 1) }), call),
  );
  console.log(`${nodeCount} nodes with synthetic load, and ${podCount} pending pods in each run`);
  const rates: Record<Setup, number[]> = { none: [], express: [], davit: [] };
  for (let round = 0; round < rounds; round++) {
    for (const setup of round % 2 === 0 ? SETUPS : SETUPS.toReversed()) rates[setup].push(await podsPerSecond(setup));
  }
  for (const setup of SETUPS) {
    const byRound = rates[setup].map((rate) => rate.toFixed(0)).join(" ");
    console.log(`${setup}: ${median(rates[setup]).toFixed(0)} pods a second (by round: ${byRound})`);
  }
  const ratio = median(rates.davit.map((rate, round) => rate / rates.express[round]));
  const figure = `${ratio.toFixed(2)} times the pods a second of an empty extender, the median of ${rounds}`;
  console.log(`${ratio >= MIN_RATIO ? "met" : "MISSED"}: ${figure} (target: ${MIN_RATIO})`);
  if (ratio < MIN_RATIO) process.exitCode = 1;
} finally {
  await cluster.stop();
}
