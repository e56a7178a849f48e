// Fills a real control plane with copies of a few objects that went through it, and through the webhook.
import { randomUUID } from "node:crypto";
import { POD_ANNOTATIONS, RIGHT_SIZE_LABEL } from "../../../src/api/names.js";
import type { Cluster } from "../../cluster/harness/control-plane.js";
import type { Davit } from "../../cluster/harness/davit.js";
import { PODS_PER_WORKLOAD, type Layout } from "./layout.js";
import { deployment, MODEL, node, pod, replicaSet, runningStatus } from "./objects.js";

const EARLIER_REVISIONS = ["5b8c7d9f4", "6d4f5c8b7"];

export type Models = Awaited<ReturnType<typeof makeModels>>;

async function makeModels(cluster: Cluster, davit: Davit) {
  const { namespace } = MODEL;
  const stored = (kind: string, name: string) => cluster.get(`${kind} ${name} -n ${namespace} --show-managed-fields`);
  const create = async (object: any) => {
    await cluster.kubectl("create -f -", JSON.stringify(object));
    return stored(object.kind, object.metadata.name);
  };
  await cluster.addNamespace(namespace, { [RIGHT_SIZE_LABEL]: "in-place" });
  const workload = await create(deployment(PODS_PER_WORKLOAD));
  const revision = await create(replicaSet(workload));
  const advice = "resourceRequest: {containers: [{containerName: app, target: {cpu: 500m, memory: 700Mi}}]}";
  await create({
    apiVersion: "analysis.crane.io/v1alpha1",
    kind: "Recommendation",
    metadata: { namespace, name: MODEL.workload },
    spec: { type: "Resource", targetRef: { apiVersion: "apps/v1", kind: "Deployment", name: MODEL.workload } },
    status: { recommendedValue: advice },
  });
  const webhook = await davit.start("webhook");
  await webhook.waitUntil(async () => {
    const tried = await cluster.kubectl("create --dry-run=server -o json -f -", JSON.stringify(pod(revision)));
    return tried.includes(POD_ANNOTATIONS.applied);
  });
  const status = JSON.stringify({ status: runningStatus(await create(pod(revision))) });
  await cluster.kubectl(["patch", "pod", MODEL.pod, "-n", namespace, "--subresource=status", "-p", status]);
  const models = {
    workload,
    revision,
    pod: await stored("pod", MODEL.pod),
    node: { ...(await create(node())), spec: {} },
    namespace: await stored("namespace", namespace),
    account: await stored("serviceaccount", "default"),
  };
  await webhook.stop();
  await cluster.kubectl(`delete pods,replicasets,deployments,recommendations --all --force -n ${namespace}`);
  await cluster.kubectl(`delete node ${MODEL.node}`);
  return models;
}

/** Returns what makes the JSON of a copy, given the text that takes the place of each of the model's values. */
function copier(model: any) {
  const json = JSON.stringify({ ...model, metadata: { ...model.metadata, resourceVersion: undefined } });
  return (changes: Record<string, string>) =>
    Object.entries({ [model.metadata.uid]: randomUUID(), ...changes }).reduce(
      (text, [from, to]) => text.replaceAll(from, to),
      json,
    );
}

function* entriesOf(models: Models, layout: Layout): Generator<[string, string]> {
  const idle = { ...models.revision, spec: { ...models.revision.spec, replicas: 0 } };
  const [ofNode, ofNamespace, ofAccount] = [models.node, models.namespace, models.account].map(copier);
  const [ofWorkload, ofRevision, ofIdle, ofPod] = [models.workload, models.revision, idle, models.pod].map(copier);
  for (const name of layout.nodes) yield [`/registry/minions/${name}`, ofNode({ [MODEL.node]: name })];
  for (const name of layout.namespaces) {
    yield [`/registry/namespaces/${name}`, ofNamespace({ [MODEL.namespace]: name })];
    yield [`/registry/serviceaccounts/${name}/default`, ofAccount({ [MODEL.namespace]: name })];
  }
  for (const { namespace, name, replicaSet: current, pods } of layout.workloads) {
    const own = { [MODEL.namespace]: namespace, [MODEL.workload]: name, [models.workload.metadata.uid]: randomUUID() };
    yield [`/registry/deployments/${namespace}/${name}`, ofWorkload(own)];
    for (const hash of EARLIER_REVISIONS)
      yield [`/registry/replicasets/${namespace}/${name}-${hash}`, ofIdle({ ...own, [MODEL.hash]: hash })];
    const owned = { ...own, [models.revision.metadata.uid]: randomUUID() };
    yield [`/registry/replicasets/${namespace}/${current}`, ofRevision(owned)];
    for (const each of pods) {
      const copy = ofPod({ ...owned, [MODEL.pod]: each.name, [MODEL.node]: each.node });
      yield [`/registry/pods/${namespace}/${each.name}`, copy];
    }
  }
}

/** Returns the size of a pod's JSON. */
export async function fill(cluster: Cluster, davit: Davit, layout: Layout) {
  const models = await makeModels(cluster, davit);
  await cluster.stopApiServer();
  await cluster.restoreEtcd(entriesOf(models, layout));
  await cluster.startApiServer();
  return JSON.stringify(models.pod).length;
}
