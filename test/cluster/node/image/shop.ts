// The user's objects in namespace shop.
import { setTimeout as sleep } from "node:timers/promises";
import { connect } from "../../../../src/kube/connection.js";
import { Transport } from "../../../../src/kube/transport.js";
import { ehpaOf } from "../../../support/autoscalers.js";
import type { Cluster } from "../../harness/control-plane.js";
import { busyboxContainer } from "../../harness/node-pods.js";
import { workload } from "../../harness/objects.js";

export const AS_WRITTEN = { cpu: "300m", memory: "900Mi" };
/** Such a pod is created and counted, but costs the node nothing. */
const GATED = { schedulingGates: [{ name: "davit.test/never" }] };

const podSpec = (requests = {}) => ({
  containers: [busyboxContainer("app", { resources: { requests } })],
  terminationGracePeriodSeconds: 0,
});
const named = (apiVersion: string, kind: string, name: string, spec: object, metadata = {}) => ({
  apiVersion,
  kind,
  metadata: { name, namespace: "shop", ...metadata },
  spec,
});
const targetOf = (name: string) => ({ apiVersion: "apps/v1", kind: "Deployment", name });

export function api() {
  const deployment = workload("Deployment", "shop", "api", podSpec(AS_WRITTEN), { replicas: 0 }) as any;
  deployment.spec.template.metadata.labels = { app: "api", "davit.io/right-size": "on-create" };
  return deployment;
}

/** A Deployment that a calendar holds at 2 all day. Its own bounds are 1 to 5. */
export function onCalendar(name: string, route: string) {
  const crons = [
    { name: "day", start: "0 0 * * *", end: "0 13 * * *", targetReplicas: 2 },
    { name: "night", start: "0 12 * * *", end: "0 1 * * *", targetReplicas: 2 },
  ];
  return [
    workload("Deployment", "shop", name, { ...podSpec(), ...GATED }),
    ehpaOf({ minReplicas: 1, maxReplicas: 5, crons }, { name, annotations: { "davit.io/hpa-route": route } }),
  ];
}

/** A Deployment that a timed job holds at 2. Its HPA has the bounds 1 to 5, aims at 10Mi, and scales down at once. */
export function heldByJob(name: string) {
  const scaleTargetRef = targetOf(name);
  const target = { type: "AverageValue", averageValue: "10Mi" };
  const metrics = [{ type: "Resource", resource: { name: "memory", target } }];
  const behavior = { scaleDown: { stabilizationWindowSeconds: 0 } };
  const jobs = [
    { name: "up", schedule: "* * * * * ?", runOnce: true, targetSize: 2 },
    { name: "down", schedule: "0 0 0 29 2 ?", targetSize: 1 },
  ];
  return [
    workload("Deployment", "shop", name, podSpec()),
    named("autoscaling/v2", "HorizontalPodAutoscaler", name, { scaleTargetRef, maxReplicas: 5, metrics, behavior }),
    named("autoscaling.stke.com/v1beta1", "CronHorizontalPodAutoscaler", name, { scaleTargetRef, jobs }),
  ];
}

export const leftByCrane = named(
  "autoscaling.crane.io/v1alpha1",
  "EffectiveVerticalPodAutoscaler",
  "api",
  { targetRef: targetOf("api") },
  { finalizers: ["autoscaling.crane.io/finalizer"] },
);

/** Creates pods of `api` while `work` runs. Returns the CPU request of each, or the error. */
export async function createPodsDuring(cluster: Cluster, work: () => Promise<void>) {
  const transport = new Transport(await connect({ kubeconfig: cluster.kubeconfig }));
  const call = { path: "/api/v1/namespaces/shop/pods", signal: new AbortController().signal, attempts: 1 };
  const { uid } = (await cluster.get("deployment api -n shop")).metadata;
  const ownerReferences = [{ ...targetOf("api"), uid, controller: true }];
  const body = {
    metadata: { generateName: "api-", ownerReferences, labels: { "davit.io/right-size": "on-create" } },
    spec: { ...podSpec(AS_WRITTEN), ...GATED },
  };
  const outcomes: string[] = [];
  async function createOne() {
    const { metadata, spec } = await transport.json<any>({ ...call, method: "POST", body });
    await transport.json({ ...call, method: "DELETE", path: `${call.path}/${metadata.name}` });
    return spec.containers[0].resources.requests.cpu;
  }
  const over = new AbortController();
  async function repeat() {
    for (; !over.signal.aborted; await sleep(100)) outcomes.push(await createOne().catch(String));
  }
  await Promise.all([repeat(), work().finally(() => over.abort())]);
  return outcomes;
}
