// Leads the release's controller, webhook and extender into each state that they store, and records the objects.
// No kubelet runs the pods, so their status is written here.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "yaml";
import { recordFacts } from "../../released/surface/facts.js";
import { call, metricsOf } from "../../released/surface/http.js";
import { recordStored } from "../../released/stored.js";
import { cpu, ehpaOf } from "../../support/autoscalers.js";
import { startControlPlane, type Cluster } from "../harness/control-plane.js";
import { SYSTEM_NAMESPACE, type installDavit, type Replica } from "../harness/davit.js";
import { container, recommendationOf, rule, workload } from "../harness/objects.js";
import { startPrometheus } from "../harness/prometheus.js";
import { clusterValues, controllerOf, dailyAt, reportRunning, usageHistory } from "./setting.js";

const NAMESPACES = ["sizing", "scaling"];
const IN_NAMESPACES = "serviceaccounts,deployments,replicasets,pods,hpa,ehpa,cronhpa,tsp,evpa,substitutes";
const OF_RECOMMENDER = "recommendations,usagecheckpoints,analytics";
const SIZE = { requests: { cpu: "1", memory: "1Gi" }, limits: { cpu: "2", memory: "2Gi" } };
/** The harness gives the address of the sidecar's health checks, which is another. */
const EXTENDER_PORT = "8090";

let cluster: Cluster, controller: Replica;

/** Polls until `read` gives something, and returns that. */
async function until(what: string, read: () => Promise<any>) {
  console.error(`waiting for ${what}`);
  let found: any;
  await controller.waitUntil(async () => (found = await read()));
  return found;
}

const annotation = (object: any, name: string) => object?.metadata.annotations?.[`davit.io/${name}`];
const podsOf = async (name: string) => (await cluster.get(`pods -n sizing -l app=${name}`)).items;
const podIn = (name: string, phase: string) =>
  until(`a resize of ${name} that is ${phase}`, async () =>
    (await podsOf(name)).find((pod) => annotation(pod, "resize")?.includes(`"phase":"${phase}"`)),
  );
const untilRecommendationHas = (name: string, key: string) =>
  until(`${key} of ${name}`, async () => annotation(await recommendationOf(cluster, "sizing", name, "sizes"), key));

const deploy = (namespace: string, name: string, replicas: number, fields = {}) => {
  const pod = { containers: [{ ...container("app", SIZE), ...fields }], nodeName: "paper" };
  return cluster.apply(workload("Deployment", namespace, name, pod, { replicas }));
};

async function runPods(name: string, count: number) {
  const pods = await until(`the pods of ${name}`, () => podsOf(name).then((all) => all.length === count && all));
  for (const pod of pods) await reportRunning(cluster, pod);
}

/** Returns the pod that the controller chose, once its canary period has begun. */
async function applyFirstResize(name: string) {
  const resized = await until(`the first resize of ${name}`, async () =>
    (await podsOf(name)).find(({ spec }) => spec.containers[0].resources.requests.cpu !== SIZE.requests.cpu),
  );
  await reportRunning(cluster, resized);
  return podIn(name, "watched");
}

/** With no webhook running, so that new pods come as they were written. */
async function resizeWorkloads() {
  await deploy("sizing", "evicted", 2, {
    resizePolicy: [{ resourceName: "memory", restartPolicy: "RestartContainer" }],
  });
  await cluster.apply({
    apiVersion: "autoscaling.crane.io/v1alpha1",
    kind: "EffectiveVerticalPodAutoscaler",
    metadata: { namespace: "sizing", name: "evicted" },
    spec: {
      targetRef: { apiVersion: "apps/v1", kind: "Deployment", name: "evicted" },
      updatePolicy: { updateMode: "Recreate" },
      resourcePolicy: { containerPolicies: [{ containerName: "app", controlledResources: ["memory"] }] },
    },
  });
  for (const name of ["held", "canary"]) await deploy("sizing", name, 2);
  for (const name of ["killed", "forgotten"]) await deploy("sizing", name, 0);
  for (const name of ["held", "canary", "evicted"]) await runPods(name, 2);
  await cluster.apply(rule("sizes", "sizing"));

  await applyFirstResize("canary");

  await reportRunning(cluster, await applyFirstResize("held"), { ready: false });
  await untilRecommendationHas("held", "resize-hold");
  await until("the rollback", async () =>
    (await podsOf("held")).every(({ spec }) => spec.containers[0].resources.requests.cpu === SIZE.requests.cpu),
  );
  await runPods("held", 2);
  await podIn("held", "passed");

  const { pod } = JSON.parse(await untilRecommendationHas("evicted", "resize-eviction"));
  await until("the eviction", async () => (await podsOf("evicted")).length === 3);
  await cluster.kubectl(`delete pod ${pod} -n sizing --force`);
  await runPods("evicted", 2);
}

/** The pod goes afterwards, so that only the UsageCheckpoint knows of the kill. */
async function killForMemory() {
  await cluster.kubectl("scale deployment killed -n sizing --replicas 1");
  const pod = await until("a pod to kill", async () => (await podsOf("killed"))[0]);
  const terminated = { reason: "OOMKilled", exitCode: 137, finishedAt: new Date().toISOString() };
  await reportRunning(cluster, pod, { container: { restartCount: 1, lastState: { terminated } } });
  await cluster.untilCreated("usagecheckpoint deployment-killed -n sizing");
  await cluster.kubectl("scale deployment killed -n sizing --replicas 0");
  await cluster.kubectl(`delete pod ${pod.metadata.name} -n sizing --force`);
}

async function previewSizes() {
  const template = { metadata: { labels: { "davit.io/right-size": "preview" } } };
  await cluster.kubectl(
    `patch deployment forgotten -n sizing -p ${JSON.stringify({ spec: { replicas: 1, template } })}`,
  );
  await until("a previewed pod", async () => annotation((await podsOf("forgotten"))[0], "preview-resources"));
}

const hpa = (name: string, minReplicas: number, maxReplicas: number, annotations = {}) => ({
  ...ehpaOf({ minReplicas, maxReplicas, metrics: [cpu()] }, { namespace: "scaling", name, annotations }),
  apiVersion: "autoscaling/v2",
  kind: "HorizontalPodAutoscaler",
});

async function autoscaleWorkloads() {
  for (const name of ["window", "timed", "forecast", "blind", "lowered", "draft"]) await deploy("scaling", name, 1);
  const ehpa = (name: string, spec: object) =>
    ehpaOf({ minReplicas: 1, maxReplicas: 9, metrics: [cpu()], ...spec }, { namespace: "scaling", name });
  const inHours = (hours: number) => dailyAt(Date.now() + hours * 3_600_000);
  const onlyDraft = [{ apiVersion: "apps/v1", kind: "Deployment", name: "draft" }];
  const config = { "creation-cooldown": "0", "pod-available-ratio": "0" };
  await cluster.apply(
    ehpa("window", { crons: [{ name: "sale", start: inHours(-1), end: inHours(2), targetReplicas: 3 }] }),
    ehpa("forecast", { prediction: {} }),
    ehpa("blind", { prediction: {} }),
    hpa("lowered", 5, 9, { "davit.io/min-replicas": "auto" }),
    hpa("timed", 1, 2),
    {
      apiVersion: "autoscaling.stke.com/v1beta1",
      kind: "CronHorizontalPodAutoscaler",
      metadata: { namespace: "scaling", name: "timed" },
      spec: {
        scaleTargetRef: { apiVersion: "apps/v1", kind: "Deployment", name: "timed" },
        // The status holds a digest of each schedule, so these must do at any date without an edit.
        jobs: [
          { name: "scale-up", schedule: "* * * * * ?", runOnce: true, targetSize: 3 },
          { name: "scale-down", schedule: "0 0 0 29 2 ?", targetSize: 1 },
        ],
      },
    },
    {
      ...rule("drafts", "scaling", { resourceSelectors: onlyDraft, recommenders: [{ name: "HPA", config }] }),
      metadata: { name: "drafts", annotations: { "davit.io/adoption-type": "Auto" } },
    },
    {
      apiVersion: "analysis.crane.io/v1alpha1",
      kind: "Analytics",
      metadata: { namespace: "scaling", name: "converted" },
      spec: { type: "Resource", resourceSelectors: onlyDraft },
    },
  );
  for (const [object, key] of [
    ["ehpa forecast", "forecast-floor"],
    ["ehpa blind", "forecast-floor"],
    ["ehpa draft", "created-by-rule"],
    ["hpa lowered", "applied-min-replicas"],
    ["hpa timed", "cron-hold"],
    ["recommendationrule converted", "converted-from"],
  ]) {
    await until(`${key} of ${object}`, async () => annotation(await cluster.get(`${object} -n scaling`), key));
  }
}

async function bindPinnedPod(extenderUrl: string) {
  const zone = (name: string) => ({
    name,
    type: "Node",
    resources: { capacity: { cpu: "32" }, allocatable: { cpu: "32" } },
  });
  await cluster.apply(
    {
      apiVersion: "topology.crane.io/v1alpha1",
      kind: "NodeResourceTopology",
      metadata: { name: "paper" },
      craneManagerPolicy: { cpuManagerPolicy: "Static", topologyManagerPolicy: "SingleNUMANodePodLevel" },
      zones: [zone("node0"), zone("node1")],
    },
    {
      apiVersion: "v1",
      kind: "Pod",
      metadata: { namespace: "scaling", name: "zoned", annotations: { "topology.crane.io/cpu-policy": "exclusive" } },
      spec: { containers: [container("app", { limits: { cpu: "2", memory: "1Gi" } })] },
    },
  );
  const { uid } = (await cluster.get("pod zoned -n scaling")).metadata;
  const binding = { PodNamespace: "scaling", PodName: "zoned", PodUID: uid, Node: "paper" };
  const { body } = await call(extenderUrl, "POST /bind", binding);
  if (JSON.parse(body).Error !== "") throw new Error(`the extender did not bind the pod: ${body}`);
}

async function allObjects() {
  const lists = [
    ["namespaces", ...NAMESPACES],
    ["nodes,noderesourcetopologies,recommendationrules"],
    ["recommendations,tsp", "-n", SYSTEM_NAMESPACE],
    ...NAMESPACES.map((namespace) => [`${IN_NAMESPACES},${OF_RECOMMENDER}`, "-n", namespace]),
  ];
  const items = (await Promise.all(lists.map((list) => cluster.get(...list, "--show-managed-fields")))).flatMap(
    (list) => list.items,
  );
  // Who owns the fields of a workload is most of its bytes, and nothing to davit.
  for (const { apiVersion, metadata } of items) if (/^(apps\/)?v1$/.test(apiVersion)) delete metadata.managedFields;
  return items;
}

/** Leaves out the descriptions, which are half of the bytes. A field that is named `description` stays. */
export function recordCrds(checkout: string) {
  const folder = join(checkout, "manifests/chart/crds");
  const undescribed = (key: unknown, value: unknown) =>
    key === "description" && typeof value === "string" ? undefined : value;
  const read = (name: string) => parse(readFileSync(join(folder, name), "utf8"), undescribed, { version: "1.1" });
  recordStored("crds", { objects: readdirSync(folder).map(read) });
}

export async function recordCluster(install: typeof installDavit) {
  const prometheus = await startPrometheus({ history: usageHistory() });
  cluster = await startControlPlane({ scheduler: false });
  try {
    const davit = await install(cluster, { values: clusterValues(prometheus.url) });
    await cluster.addNode("paper");
    await cluster.addNamespace("sizing", { "davit.io/right-size": "in-place" });
    await cluster.addNamespace("scaling");
    controller = await davit.start("controller");
    await autoscaleWorkloads();
    await resizeWorkloads();
    await killForMemory();

    const schedulerPod = await davit.newSchedulerPod();
    const [webhook, extender] = await Promise.all([davit.start("webhook"), schedulerPod.startExtender()]);
    await bindPinnedPod(extender.url.replace(/\d+$/, EXTENDER_PORT));
    await cluster.kubectl("scale deployment held -n sizing --replicas 3");
    await runPods("held", 3);
    await previewSizes();
    await reportRunning(cluster, (await cluster.get("pods -n scaling -l app=forecast")).items[0]);

    recordFacts("controller", await controllerOf(cluster, controller.url));
    recordFacts("webhook-on-cluster", await metricsOf("webhook", webhook.url));
    recordFacts("extender-on-cluster", await metricsOf("extender", extender.url));
    await Promise.all([controller.stop(), webhook.stop(), extender.stop()]);
    recordStored("cluster", { time: new Date().toISOString(), objects: await allObjects() });
  } finally {
    await Promise.all([cluster.stop(), prometheus.stop()]);
  }
}
