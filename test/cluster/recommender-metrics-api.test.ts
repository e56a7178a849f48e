// The real API server serves the metrics API's paths from a CRD of the same name, so that the test can choose the
// measurements. node/metrics-server.test.ts has real ones.
import { afterAll, beforeAll, expect, test } from "vitest";
import { readRecommendation } from "../../src/api/analysis/recommended-value.js";
import { MI } from "../../src/units/quantity.js";
import { startControlPlane, type Cluster } from "./harness/control-plane.js";
import { installDavit, type Davit, type Replica } from "./harness/davit.js";
import { addCrd, looseCrd, readyCondition, recommendationOf, workload } from "./harness/objects.js";

const config = { "cpu-sample-interval": "1s", "mem-sample-interval": "1s", "min-history": "2s" };
let cluster: Cluster, davit: Davit, controller: Replica;

beforeAll(async () => {
  cluster = await startControlPlane();
  davit = await installDavit(cluster, { values: { recommender: { config }, rule: { runInterval: "1s" } } });
  await cluster.addNamespace("shop");
  await cluster.apply(workload("StatefulSet", "shop", "web"), workload("StatefulSet", "shop", "web-admin"));
  controller = await davit.start("controller");
});
afterAll(() => cluster?.stop());

const measure = (pod: string, cpu: string, memory: string) =>
  cluster.apply({
    apiVersion: "metrics.k8s.io/v1beta1",
    kind: "PodMetrics",
    metadata: { name: pod, namespace: "shop" },
    timestamp: new Date().toISOString(),
    containers: [{ name: "app", usage: { cpu, memory } }],
  });

async function recommended(name = "web") {
  const found = await recommendationOf(cluster, "shop", name);
  return found && readRecommendation(found).get("app");
}

test("with no source of usage at all, the Recommendation names the remedy", async () => {
  const message = async () => readyCondition(await recommendationOf(cluster, "shop", "web"))?.message;
  await expect.poll(message).toContain("install metrics-server, or give davit a Prometheus");
});

test("samples add up to a recommendation for the pod's own workload", async () => {
  await addCrd(cluster, looseCrd("metrics.k8s.io/v1beta1", "PodMetrics", "pods"));
  await expect
    .poll(() => measure("web-0", "301000000n", "409600Ki").then(() => recommended()))
    .toMatchObject({
      target: { cpu: 305, memory: expect.any(Number) },
      peakMemoryBytes: 400 * MI,
    });
  expect((await recommended("web-admin"))?.target).toEqual({});
});

test("the history survives a crash", async () => {
  const checkpoints = async () => (await cluster.get("usagecheckpoints -n shop")).items;
  await expect
    .poll(() => measure("web-0", "301m", "100Mi").then(checkpoints))
    .toMatchObject([
      { metadata: { name: "statefulset-web", ownerReferences: [{ name: "web" }] }, models: [{ container: "app" }] },
    ]);
  await controller.kill();
  await cluster.kubectl("delete recommendations,pods.metrics.k8s.io --all -n shop");
  controller = await davit.start("controller");
  await expect.poll(recommended).toMatchObject({ target: { cpu: 305 }, peakMemoryBytes: 400 * MI });
});

test("an orderly stop saves the newest samples too", async () => {
  await measure("web-0", "301m", "900Mi");
  await expect.poll(recommended).toMatchObject({ peakMemoryBytes: 900 * MI });
  expect(await controller.stop()).toBe(0);
  await cluster.kubectl("delete recommendations,pods.metrics.k8s.io --all -n shop");
  controller = await davit.start("controller");
  await expect.poll(recommended).toMatchObject({ peakMemoryBytes: 900 * MI });
});

test("a StatefulSet that is deleted and applied again keeps its history (kubernetes/autoscaler#9891)", async () => {
  const checkpoints = async () => (await cluster.get("usagecheckpoints -n shop")).items;
  await cluster.kubectl("delete statefulset web -n shop");
  await expect.poll(checkpoints).toEqual([]);
  await expect.poll(recommended).toBeUndefined();
  await cluster.apply(workload("StatefulSet", "shop", "web"));
  await expect.poll(recommended).toMatchObject({ peakMemoryBytes: 900 * MI });

  const { uid } = (await cluster.get("statefulset web -n shop")).metadata;
  expect(await checkpoints()).toMatchObject([
    { metadata: { ownerReferences: [{ uid }] }, models: [{ container: "app" }] },
  ]);
  await controller.kill();
  await cluster.kubectl("delete recommendations --all -n shop");
  controller = await davit.start("controller");
  await expect.poll(recommended).toMatchObject({ peakMemoryBytes: 900 * MI });
});
