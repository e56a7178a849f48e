// Usage: interference.bench.ts [SECONDS]. Real processes on a real node: a service alone, beside a CPU hog, and with the
// agent holding the node to a watermark. It needs root, and an otherwise idle machine.
import { readFileSync } from "node:fs";
import { Agent, get } from "node:http";
import { availableParallelism } from "node:os";
import { setTimeout } from "node:timers/promises";
import { startControlPlane } from "../cluster/harness/control-plane.js";
import { installDavit } from "../cluster/harness/davit.js";
import { isolate } from "../cluster/harness/isolation.js";
import { busyboxPod, nodeProgramPod } from "../cluster/harness/node-pods.js";
import { startNode } from "../cluster/harness/node.js";
import { CAN_RUN_NODE } from "../cluster/harness/programs.js";
import { nodeQos, qosObject } from "../cluster/harness/qos.js";
import { report } from "./figures.js";

if (!CAN_RUN_NODE) {
  console.log("skipped: a real node needs root on Linux");
  process.exit();
}
await isolate();

const SECONDS = Number(process.argv[2] ?? 30);
if (!(SECONDS >= 10)) throw new Error("give the seconds of each phase, 10 or more");
const WATERMARK = 60;
const REQUESTS_PER_SECOND = 50;
/** A fixed amount of work for each request, a few milliseconds of it. */
const SERVICE = `require("http").createServer((_, reply) =>
  reply.end(require("crypto").pbkdf2Sync("a", "b", 8000, 16, "sha256"))).listen(80)`;
const HOG = `${"while :; do :; done & ".repeat(4 * availableParallelism())} wait`;

/** Requests leave on schedule, however slow the last one was. */
async function latencies(host: string, seconds: number) {
  const agent = new Agent({ keepAlive: true });
  const call = () =>
    new Promise<number>((resolve, reject) => {
      const sentMs = performance.now();
      get({ host, agent }, (reply) => reply.resume().on("end", () => resolve(performance.now() - sentMs))).on(
        "error",
        reject,
      );
    });
  const calls: Promise<number>[] = [];
  for (const startMs = performance.now(); calls.length < seconds * REQUESTS_PER_SECOND; calls.push(call())) {
    await setTimeout(Math.max(0, startMs + (1000 * calls.length) / REQUESTS_PER_SECOND - performance.now()));
  }
  const sorted = (await Promise.all(calls)).sort((a, b) => a - b);
  agent.destroy();
  const at = (share: number) => sorted[Math.floor(share * sorted.length)].toFixed(1);
  return `p50 ${at(0.5)} ms, p99 ${at(0.99)} ms`;
}

/** The node's CPU utilisation in each coming second, read apart from the agent. */
async function utilisation(seconds: number) {
  const read = () => {
    const times = readFileSync("/proc/stat", "utf8").split(/\s+/, 9).slice(1).map(Number);
    return { idle: times[3], total: times.reduce((sum, each) => sum + each) };
  };
  const percents: number[] = [];
  for (let last = read(); percents.length < seconds;) {
    await setTimeout(1000);
    const now = read();
    percents.push(Math.round(100 * (1 - (now.idle - last.idle) / (now.total - last.total))));
    last = now;
  }
  return percents;
}

const cluster = await startControlPlane();
try {
  const values = {
    image: { pullPolicy: "Never" },
    agent: { enabled: true },
    webhook: { replicas: 0 },
    controller: { replicas: 0 },
  };
  const [node, davit] = await Promise.all([startNode(cluster), installDavit(cluster, { values })]);
  const resources = { requests: { cpu: "200m" } };
  const { podIP } = (await node.runPod(nodeProgramPod("service", SERVICE, { resources }))).status;
  const agent = await davit.startAgent(node);
  await agent.waitUntil(() => latencies(podIP, 5));
  const [alone, base] = await Promise.all([latencies(podIP, SECONDS), utilisation(SECONDS)]);
  console.log(`alone: ${alone}, with the node at ${Math.min(...base)} to ${Math.max(...base)}%`);

  // With a request of its own, as batch work has, the hog is the service's peer to the kernel's scheduler.
  const hog = await node.runPod(busyboxPod("hog", { script: HOG, labels: { role: "hog" }, resources }));
  console.log(`beside the hog: ${await latencies(podIP, SECONDS)}`);

  await cluster.apply(
    qosObject("AvoidanceAction", "throttle", { throttle: { cpuThrottle: { minCPURatio: 10, stepCPURatio: 10 } } }),
    qosObject("PodQOS", "hog", { labelSelector: { matchLabels: { role: "hog" } }, allowedActions: ["throttle"] }),
  );
  const settling = latencies(podIP, 8);
  const metricRule = { name: "cpu_total_utilization", value: WATERMARK };
  await cluster.apply(nodeQos("cpu", { actionName: "throttle", avoidanceThreshold: 2, metricRule }));
  // The first quota is written on the tick on which the rule fires.
  while (node.cgroupOf(hog, "app").cpuQuotaMillis === Infinity) await setTimeout(10);
  const measuring = utilisation(SECONDS + 5);
  await settling;
  console.log(`beside the hog, with davit: ${await latencies(podIP, SECONDS + 3)}`);
  const percents = await measuring;
  console.log(`node CPU % in each tick after the rule fired: ${percents.join(" ")}`);

  const ticks = percents.findIndex((percent) => percent <= WATERMARK) + 1;
  report(`under the watermark of ${WATERMARK}% in tick ${ticks || "none"} (target: 3)`, ticks >= 1 && ticks <= 3);
  const held = percents.slice(3);
  const outside = held.filter((percent) => Math.abs(percent - WATERMARK) > WATERMARK / 10).length;
  const range = `${Math.min(...held)} to ${Math.max(...held)}%`;
  report(`then at ${range}, with ${outside} of ${held.length} ticks over 10% from it (target: none)`, outside === 0);
} finally {
  await cluster.stop();
}
