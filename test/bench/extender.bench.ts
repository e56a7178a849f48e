// Usage: extender.bench.ts [snapshot|topology]. `snapshot` leaves out the part that needs the control plane, and
// `topology` runs only the comparison of pinned pods with others.
import { writeFileSync } from "node:fs";
import { Agent, request } from "node:http";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { NODES, PODS, RECOMMENDATIONS, REPLICA_SETS } from "../../src/api/resources.js";
import { KubeClient } from "../../src/kube/client.js";
import { connect } from "../../src/kube/connection.js";
import { Transport } from "../../src/kube/transport.js";
import { createStopper } from "../../src/runtime/runtime.js";
import { startControlPlane } from "../cluster/harness/control-plane.js";
import { probe } from "../cluster/harness/kubelet.js";
import { stateFolder } from "../cluster/harness/process.js";
import { installDavit } from "../cluster/harness/davit.js";
import { DAVIT } from "../support/davit.js";
import { boundPods, NODE_COUNT, nodeNames, nodes, POD_COUNT, podOf, workloads } from "./extender/cluster.js";
import { pinnedPodOf, topologies, wholeCpuPodOf, withPinnedPods } from "./extender/zones.js";
import { median, report, reportMemory } from "./figures.js";
import { baselineOf, serverStarter } from "./servers.js";

const MAX_RATIO = 1.3;
const MAX_TOPOLOGY_RATIO = 1.5;
const MAX_RESIDENT_MIB = 300;
/** Many short rounds, so that other work on the machine hits all servers alike. */
const ROUNDS = 21;
const PODS_PER_ROUND = 100;

const folder = stateFolder("bench");
const startServer = serverStarter("http", folder.path);
const agent = new Agent({ keepAlive: true });
// The scheduler filters in parallel, and starts where the last pod stopped, so each pod brings another order.
const ORDERS = [1, 3, 7, 9].map((stride) =>
  nodeNames.map((_, index) => nodeNames[(index * stride + 1000 * stride) % NODE_COUNT]),
);
const lists = ORDERS.map((names) => Buffer.from(`,"Nodes":null,"NodeNames":${JSON.stringify(names)}}`));
let nextPod = POD_COUNT;

function post(url: string, body: Buffer) {
  return new Promise<Buffer>((resolve, reject) => {
    const options = { method: "POST", agent, headers: { "content-type": "application/json" } };
    request(url, options, (reply) =>
      reply.statusCode === 200 ? resolve(buffer(reply)) : reject(new Error(`${url}: ${reply.statusCode}`)),
    )
      .on("error", reject)
      .end(body);
  });
}

/** One pod after another, as the scheduler goes, each with all nodes. Returns the milliseconds per pod. */
async function round({ url }: { url: string }, someRefused: boolean, makePod: (index: number) => object = podOf) {
  const bodies = Array.from({ length: PODS_PER_ROUND }, () =>
    Buffer.concat([Buffer.from(`{"Pod":${JSON.stringify(makePod(nextPod++))}`), lists[nextPod % lists.length]]),
  );
  let replies: Buffer[] = [];
  const startMs = performance.now();
  for (const body of bodies) replies = [await post(`${url}/filter`, body), await post(`${url}/prioritize`, body)];
  const ms = (performance.now() - startMs) / PODS_PER_ROUND;
  const [{ NodeNames }, scores] = replies.map((reply) => JSON.parse(reply.toString()));
  if (
    scores.length !== NODE_COUNT ||
    NodeNames.length < NODE_COUNT / 2 ||
    NodeNames.length < NODE_COUNT !== someRefused
  ) {
    throw new Error(`${url} passed ${NodeNames.length} nodes and scored ${scores.length}`);
  }
  return ms;
}

const startExtender = (...source: string[]) =>
  startServer("davit", (port) => [DAVIT, "extender", "--listen", `127.0.0.1:${port}`, ...source]);

async function assertAllCounted({ url }: { url: string }) {
  const counted = Number(/^davit_extender_placements (\d+)/m.exec(await probe(`${url}/metrics`))?.[1]);
  if (!(counted >= POD_COUNT)) throw new Error(`the extender counts ${counted} pods, not ${POD_COUNT}`);
}

async function compareOnSnapshot() {
  const now = Date.now() / 1000;
  const file = join(folder.path, "cluster.json");
  writeFileSync(file, JSON.stringify({ kind: "List", items: [...nodes(now), ...boundPods(now), ...workloads()] }));
  const davit = await startExtender("--snapshot", file);
  const express = await startServer("express", (port) => [baselineOf("extender", "express"), String(port)]);
  const bare = await startServer("bare", (port) => [baselineOf("extender", "bare"), String(port)]);
  await assertAllCounted(davit);
  const rounds: Record<"bare" | "express" | "davit", number>[] = [];
  for (let count = 0; count < ROUNDS + 2; count++)
    rounds.push({
      bare: await round(bare, false),
      express: await round(express, false),
      davit: await round(davit, true),
    });
  const warm = rounds.slice(2);
  for (const name of ["bare", "express", "davit"] as const)
    console.log(`${name}: ${median(warm.map((each) => each[name])).toFixed(2)} ms a pod`);
  const limit = median(warm.map((each) => each.bare / each.express));
  console.log(`the limit: bare node:http takes ${limit.toFixed(2)} times express's time`);
  const ratio = median(warm.map((each) => each.davit / each.express));
  report(
    `${ratio.toFixed(2)} times express's time, the median of ${ROUNDS} (target: at most ${MAX_RATIO})`,
    ratio <= MAX_RATIO,
  );
  reportMemory("snapshot", davit.pid, MAX_RESIDENT_MIB);
  await Promise.all([davit.stop(), express.stop(), bare.stop()]);
}

/** Pinned pods on nodes with zones, against pods of the same size that do not ask, on nodes without. */
async function compareTopology() {
  const now = Date.now() / 1000;
  const start = (name: string, items: object[]) => {
    const file = join(folder.path, `${name}.json`);
    writeFileSync(file, JSON.stringify({ kind: "List", items: [...nodes(now), ...workloads(), ...items] }));
    return startExtender("--snapshot", file);
  };
  const plain = await start("plain", [...boundPods(now)]);
  const zoned = await start("zoned", [...topologies(), ...withPinnedPods(boundPods(now))]);
  const reply = await post(
    `${zoned.url}/filter`,
    Buffer.from(`{"Pod":${JSON.stringify(pinnedPodOf(0))}${lists[0].toString()}`),
  );
  const refusals = Object.values<string>(JSON.parse(reply.toString()).FailedAndUnresolvableNodes);
  const byZones = refusals.filter((message) => message.includes("NUMA")).length;
  if (byZones === 0) throw new Error("the zones refused no node");
  const rounds: Record<"plain" | "zoned", number>[] = [];
  for (let count = 0; count < ROUNDS + 2; count++)
    rounds.push({ plain: await round(plain, true, wholeCpuPodOf), zoned: await round(zoned, true, pinnedPodOf) });
  const warm = rounds.slice(2);
  const [without, within] = (["plain", "zoned"] as const).map((name) =>
    median(warm.map((each) => each[name])).toFixed(2),
  );
  console.log(`${without} ms a pod without the topology check, and ${within} with it; zones refuse ${byZones} nodes`);
  const ratio = median(warm.map((each) => each.zoned / each.plain));
  report(
    `the topology check takes the time to ${ratio.toFixed(2)} times, the median of ${ROUNDS} (target: at most ${MAX_TOPOLOGY_RATIO})`,
    ratio <= MAX_TOPOLOGY_RATIO,
  );
  reportMemory("snapshot with zones", zoned.pid, MAX_RESIDENT_MIB);
  await Promise.all([plain.stop(), zoned.stop()]);
}

/** The API server fills the pods out, and the extender reads them through its informer. */
async function measureOnCluster() {
  const cluster = await startControlPlane({ scheduler: false, controllerManager: false });
  try {
    await installDavit(cluster);
    await cluster.addNamespace("shop");
    const client = new KubeClient(new Transport(await connect({ kubeconfig: cluster.kubeconfig })));
    const call = { signal: createStopper().signal, timeoutMs: 120_000 };
    const create = async (objects: Iterator<any> & Iterable<any>) => {
      const worker = async () => {
        for (const object of objects)
          await client.create(
            [NODES, PODS, RECOMMENDATIONS, REPLICA_SETS].find(({ kind }) => kind === object.kind)!,
            object,
            call,
          );
      };
      await Promise.all(Array.from({ length: 16 }, worker));
    };
    await create(workloads());
    await create(boundPods(0));
    await create(nodes(Date.now() / 1000).values());
    const davit = await startExtender("--kubeconfig", cluster.kubeconfig);
    await assertAllCounted(davit);
    for (let count = 0; count < ROUNDS; count++) await round(davit, true);
    reportMemory("real API server", davit.pid, MAX_RESIDENT_MIB);
    await davit.stop();
  } finally {
    await cluster.stop();
  }
}

console.log(`${NODE_COUNT} synthetic nodes, ${POD_COUNT} pods`);
const part = process.argv[2];
if (part !== "topology") await compareOnSnapshot();
await compareTopology();
if (part !== "snapshot" && part !== "topology") await measureOnCluster();
agent.destroy();
folder.remove();
