// Creates pods without a break, and notes what became of them and of the objects that must not shrink.
import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { readRecommendation } from "../../../src/api/analysis/recommended-value.js";
import { connect } from "../../../src/kube/connection.js";
import { Transport } from "../../../src/kube/transport.js";
import { parseAmounts } from "../../../src/units/resources.js";
import type { Cluster } from "../harness/control-plane.js";
import { container } from "../harness/objects.js";
import { podSpec } from "../harness/scheduling.js";

const PAUSE_MS = 200;
const PODS = "/api/v1/namespaces/shop/pods";

/** The label of the nodes on which pods are placed. */
export const PLACEABLE = { placeable: "true" };

async function callerOf(cluster: Cluster) {
  const transport = new Transport(await connect({ kubeconfig: cluster.kubeconfig }));
  const { signal } = new AbortController();
  return (method: any, path: string, body?: object): Promise<any> => {
    const contentType = method === "PATCH" ? "application/merge-patch+json" : undefined;
    return transport.json({ method, path, body, contentType, signal, attempts: 1 });
  };
}

function repeat(cluster: Cluster, ...steps: (() => Promise<void>)[]) {
  let running = true;
  const loops = steps.map(async (step) => {
    // Steps fail while the API server or a CRD is away.
    while (running) await Promise.all([step().catch(() => {}), sleep(PAUSE_MS)]);
  });
  cluster.beforeStop(() => {
    running = false;
    return Promise.all(loops);
  });
}

/** The pods belong to Deployment `api`. Deployment `web` is the autoscaled one. */
export async function startTraffic(cluster: Cluster) {
  const call = await callerOf(cluster);
  const { uid } = (await cluster.get("deployment api -n shop")).metadata;
  const ownerReferences = [{ apiVersion: "apps/v1", kind: "Deployment", name: "api", uid, controller: true }];
  const pod = { metadata: { generateName: "api-", ownerReferences }, spec: { containers: [container()] } };
  const seen = {
    /** The requests of each created pod. */
    pods: [] as { cpu?: number; memory?: number }[],
    failures: [] as { fromMs: number; untilMs: number; error: string }[],
    recommended: [] as { cpu?: number; memory?: number }[],
    replicas: [] as number[],
  };

  async function createPod() {
    const fromMs = Date.now();
    const created = await call("POST", PODS, pod).catch((error) => {
      seen.failures.push({ fromMs, untilMs: Date.now(), error: String(error) });
    });
    if (created === undefined) return;
    seen.pods.push(parseAmounts(created.spec.containers[0].resources.requests));
    await call("DELETE", `${PODS}/${created.metadata.name}`);
  }

  async function readReplicas() {
    seen.replicas.push((await call("GET", "/apis/apps/v1/namespaces/shop/deployments/web")).spec.replicas);
  }

  async function readTarget() {
    const { items } = await call("GET", "/apis/analysis.crane.io/v1alpha1/namespaces/shop/recommendations");
    for (const item of items.filter(({ spec }) => spec.targetRef.name === "api")) {
      const target = readRecommendation(item).get("app")?.target;
      if (target?.cpu !== undefined || target?.memory !== undefined) seen.recommended.push(target);
    }
  }

  repeat(cluster, createPod, readReplicas, readTarget);
  return seen;
}

/** Creates pods for davit's scheduler. Each that has been bound is noted, in the order of creation, and deleted. */
export async function startPlacements(cluster: Cluster) {
  const call = await callerOf(cluster);
  const path = "/api/v1/namespaces/default/pods";
  const seen = { nodes: [] as string[], waiting: 0 };
  let created = 0;
  repeat(cluster, async () => {
    const metadata = { name: `placed-${String(++created).padStart(6, "0")}` };
    await call("POST", path, { metadata, spec: { ...podSpec("crane-scheduler"), nodeSelector: PLACEABLE } });
    const { items } = await call("GET", path);
    const bound = items.filter(({ spec }) => spec.nodeName);
    for (const { metadata, spec } of bound) {
      await call("DELETE", `${path}/${metadata.name}`);
      seen.nodes.push(spec.nodeName);
    }
    seen.waiting = items.length - bound.length;
  });
  return seen;
}

/** Plays the kubelet of the pod of Deployment `db`, and notes the requests that it has been given. */
export async function startResizes(cluster: Cluster) {
  const call = await callerOf(cluster);
  const sizes: { cpu?: number; memory?: number }[] = [];
  repeat(cluster, async () => {
    const [{ metadata, spec, status }] = (await call("GET", `${PODS}?labelSelector=app%3Ddb`)).items;
    const [{ name, resources }] = spec.containers;
    if (isDeepStrictEqual(status.containerStatuses?.[0].resources, resources)) return;
    const running = {
      phase: "Running",
      conditions: [{ type: "Ready", status: "True", lastTransitionTime: metadata.creationTimestamp }],
      containerStatuses: [{ name, resources, ready: true, state: { running: {} } }],
    };
    await call("PATCH", `${PODS}/${metadata.name}/status`, { status: running });
    sizes.push(parseAmounts(resources.requests));
  });
  return sizes;
}
