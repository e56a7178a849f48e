// Usage: webhook.bench.ts [snapshot]. With the argument, the part that needs the control plane is left out.
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import autocannon from "autocannon";
import pLimit from "p-limit";
import { stringify } from "yaml";
import { NAMESPACES, RECOMMENDATIONS, REPLICA_SETS } from "../../src/api/resources.js";
import { KubeClient } from "../../src/kube/client.js";
import { connect } from "../../src/kube/connection.js";
import { Transport } from "../../src/kube/transport.js";
import { issueCertificate } from "../../src/runtime/certificates/issue.js";
import { startControlPlane } from "../cluster/harness/control-plane.js";
import { installDavit } from "../cluster/harness/davit.js";
import { probe } from "../cluster/harness/kubelet.js";
import { freePort, startProcess, stateFolder } from "../cluster/harness/process.js";
import { DAVIT } from "../support/davit.js";
import { median, report, reportMemory } from "./figures.js";
import { namespaces, reviewOf, workloads } from "./webhook/cluster.js";

const MIN_RATIO = 1.2;
const MAX_RESIDENT_MIB = 150;
/** Many short rounds, so that other work on the machine hits both servers alike. */
const ROUNDS = 15;
const ROUND_SECONDS = 2;
const LONG_LOAD_SECONDS = 10;
const CONNECTIONS = 16;
const PATH = "/mutate--v1-pod";
const BASELINE = fileURLToPath(new URL("webhook/express-baseline.js", import.meta.url));

const folder = stateFolder("bench");

function cpuMicros(pid: number) {
  return Number(readFileSync(`/proc/${pid}/schedstat`, "utf8").split(" ")[0]) / 1000;
}

/** Every twentieth workload's pod, in turn. */
const requestsFor = (all) =>
  all
    .filter((_, index) => index % 20 === 7)
    .map((each) => ({ method: "POST", headers: { "content-type": "application/json" }, body: reviewOf(each) }));

async function load({ url, pid }, requests, mustPatch: boolean, duration = ROUND_SECONDS) {
  const before = cpuMicros(pid);
  const verifyBody = (body) => body.includes('"allowed":true') && body.includes('"patch":') === mustPatch;
  const result = await autocannon({ url: url + PATH, connections: CONNECTIONS, duration, requests, verifyBody });
  const failed = result.errors + result.non2xx + result.mismatches;
  if (failed > 0) throw new Error(`${failed} requests to ${url} failed, or got the wrong answer`);
  const { total } = result.requests;
  return { rate: total / ((result.finish - result.start) / 1000), micros: (cpuMicros(pid) - before) / total };
}

async function assertAllPatched(url: string) {
  const counts = (await probe(`${url}/metrics`)).match(/^davit_admission_requests_total.* [1-9].*/gm);
  if (counts?.length !== 1 || !counts[0].includes('"patched"')) throw new Error(`not all patched: ${String(counts)}`);
}

async function startServer(name: string, args: (port: number) => string[]) {
  const port = await freePort();
  const child = await startProcess(process.execPath, args(port), { logFile: join(folder.path, `${name}.log`) });
  const url = `https://127.0.0.1:${port}`;
  await child.waitUntil(() => probe(`${url}/readyz`).then(() => true), 300_000);
  return { ...child, url };
}

const certDir = join(folder.path, "tls");
const { cert, key } = await issueCertificate(["127.0.0.1"], Date.now() / 1000, 3600);
mkdirSync(certDir);
writeFileSync(join(certDir, "tls.crt"), cert);
writeFileSync(join(certDir, "tls.key"), key);

function startOnSnapshot(format: "json" | "yaml") {
  const items = [
    ...namespaces.flat(),
    ...workloads.flatMap(({ recommendation, replicaSet }) => [recommendation, replicaSet]),
  ];
  const list = { apiVersion: "v1", items, kind: "List" };
  const file = join(folder.path, `cluster.${format}`);
  const asKubectl = { indentSeq: false, aliasDuplicateObjects: false, lineWidth: 0 };
  writeFileSync(file, format === "json" ? JSON.stringify(list, null, 4) : stringify(list, asKubectl));
  const args = (port) => [DAVIT, "webhook", "--listen", `127.0.0.1:${port}`, "--cert-dir", certDir, "--snapshot", file];
  return startServer(format, args);
}

async function compareThroughput() {
  const davit = await startOnSnapshot("json");
  const express = await startServer("express", (port) => [BASELINE, String(port), certDir]);
  const requests = requestsFor(workloads);
  console.log(`${workloads.length} synthetic recommendations; reviews of ${requests[0].body.length} bytes, over HTTPS`);
  await load(express, requests, false, LONG_LOAD_SECONDS);
  await load(davit, requests, true, LONG_LOAD_SECONDS);
  const rounds: Record<"express" | "davit", { rate: number; micros: number }>[] = [];
  for (let round = 0; round < ROUNDS; round++) {
    rounds.push({ express: await load(express, requests, false), davit: await load(davit, requests, true) });
  }
  for (const name of ["express", "davit"] as const) {
    const [rate, micros] = (["rate", "micros"] as const).map((key) => median(rounds.map((each) => each[name][key])));
    console.log(`${name}: ${rate.toFixed(0)} requests a second, ${micros.toFixed(0)} µs of main-thread CPU each`);
  }
  const ratios = rounds.map((each) => each.davit.rate / each.express.rate);
  console.log(`ratio by round: ${ratios.map((each) => each.toFixed(2)).join(" ")}`);
  await assertAllPatched(davit.url);
  const ratio = median(ratios);
  report(
    `${ratio.toFixed(2)} times express's throughput, the median of ${ROUNDS} (target: ${MIN_RATIO})`,
    ratio >= MIN_RATIO,
  );
  reportMemory("JSON snapshot", davit.pid, MAX_RESIDENT_MIB);
  await Promise.all([davit.stop(), express.stop()]);
}

async function measureMemory(name: string, server, requests) {
  await load(server, requests, true, LONG_LOAD_SECONDS);
  await assertAllPatched(server.url);
  reportMemory(name, server.pid, MAX_RESIDENT_MIB);
  await server.stop();
}

async function measureOnCluster() {
  const cluster = await startControlPlane();
  try {
    const installed = await installDavit(cluster);
    const client = new KubeClient(new Transport(await connect({ kubeconfig: cluster.kubeconfig })));
    const call = { signal: new AbortController().signal };
    for (const [namespace] of namespaces) await client.create(NAMESPACES, namespace, call);
    await cluster.apply(...namespaces.flatMap(([, ...rules]) => rules));
    const stored = await pLimit(8).map(workloads, async ({ recommendation, replicaSet }) => {
      await client.create(RECOMMENDATIONS, recommendation, call);
      return { replicaSet: await client.create(REPLICA_SETS, replicaSet, call) };
    });
    await measureMemory("real API server", await installed.start("webhook"), requestsFor(stored));
  } finally {
    await cluster.stop();
  }
}

await compareThroughput();
await measureMemory("YAML snapshot", await startOnSnapshot("yaml"), requestsFor(workloads));
if (process.argv[2] !== "snapshot") await measureOnCluster();
folder.remove();
