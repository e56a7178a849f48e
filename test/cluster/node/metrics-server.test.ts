// The recommender and the annotator without Prometheus: real processes, measured by a kubelet and metrics-server.
import { availableParallelism } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, test } from "vitest";
import { readRecommendation } from "../../../src/api/analysis/recommended-value.js";
import { DEFAULT_LOAD_POLICY } from "../../../src/decisions/placement/policy.js";
import { MI } from "../../../src/units/quantity.js";
import { startControlPlane, type Cluster } from "../harness/control-plane.js";
import { installDavit } from "../harness/davit.js";
import { startMetricsServer } from "../harness/metrics-server.js";
import { BUSY_LOOP, busyboxContainer, nodeProgramPod } from "../harness/node-pods.js";
import { startNode, type RealNode } from "../harness/node.js";
import { recommendationOf, workload } from "../harness/objects.js";

const HELD_BYTES = 200 * MI;
const BUSY_MILLIS = 100;
const config = { "cpu-sample-interval": "1s", "mem-sample-interval": "1s", "min-history": "2s" };
let cluster: Cluster, node: RealNode;

const top = () => cluster.kubectl(`top node ${node.name} --show-capacity --no-headers`);

/** Its container `app` holds memory and idles, while `busy` runs into its CPU limit. */
function deployment() {
  const { spec } = nodeProgramPod(
    "web",
    `globalThis.held = Buffer.alloc(${HELD_BYTES}, 1); setInterval(() => {}, 1e6)`,
  );
  const busy = busyboxContainer("busy", { script: BUSY_LOOP, resources: { limits: { cpu: `${BUSY_MILLIS}m` } } });
  return workload("Deployment", "shop", "web", { ...spec, containers: [...spec.containers, busy] });
}

beforeAll(async () => {
  cluster = await startControlPlane();
  node = await startNode(cluster);
  await cluster.addNamespace("shop");
  await cluster.apply(deployment());
  const values = { recommender: { config }, rule: { runInterval: "1s" }, annotator: { enabled: true } };
  const [davit, metricsServer] = await Promise.all([installDavit(cluster, { values }), startMetricsServer(cluster)]);
  await metricsServer.waitUntil(() => sleep(1000).then(top));
  await davit.start("controller");
});
afterAll(() => cluster?.stop());

const between = (least: number, most: number) => (value: number) => value >= least && value <= most;

test.concurrent("each container's recommendation follows what it really uses", async ({ expect }) => {
  const recommended = async () =>
    Object.fromEntries(readRecommendation(await recommendationOf(cluster, "shop", "web")));
  await expect.poll(recommended, { timeout: 120_000 }).toMatchObject({
    app: {
      target: { memory: expect.toSatisfy(between(HELD_BYTES, 2 * HELD_BYTES)) },
      peakMemoryBytes: expect.toSatisfy(between(HELD_BYTES, 1.5 * HELD_BYTES)),
    },
    busy: {
      target: { cpu: expect.toSatisfy(between(0.5 * BUSY_MILLIS, 1.5 * BUSY_MILLIS)) },
      peakMemoryBytes: expect.toSatisfy(between(1, 20 * MI)),
    },
  });
});

test.concurrent("the node's annotations agree with kubectl top", async ({ expect }) => {
  const annotations = async () => (await cluster.get("node", node.name)).metadata.annotations;
  const names = DEFAULT_LOAD_POLICY.metrics.map(({ name }) => name);
  await expect.poll(async () => Object.keys(await annotations())).toEqual(expect.arrayContaining(names));

  const [{ cpu_usage_avg_5m: cpu, mem_usage_avg_5m: memory }, shown] = await Promise.all([annotations(), top()]);
  const [, , , usedMebibytes] = shown.split(/\s+/).map(Number.parseFloat);
  const capacityKibibytes = Number.parseFloat((await cluster.get("node", node.name)).status.capacity.memory);
  // They may be a round apart, and the node's processes are still growing.
  expect(Number.parseFloat(memory) / ((1024 * usedMebibytes) / capacityKibibytes)).toSatisfy(between(0.6, 1.4));
  expect(Number.parseFloat(cpu)).toSatisfy(between(BUSY_MILLIS / 2000 / availableParallelism(), 1));
});
