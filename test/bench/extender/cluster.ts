// A synthetic cluster of Kubernetes' largest supported size. All of its pods were bound within the last three hours,
// which is the extender's worst case: it has to remember every one.
import { HOUR } from "../../../src/units/duration.js";
import { boundPod, loadedNode, pendingPod, recommendationFor } from "../../support/placement.js";

export const NODE_COUNT = 5000;
export const POD_COUNT = 150_000;
const WORKLOAD_COUNT = 5000;

const hash = (index: number) => (Math.imul(index + 1, 2_654_435_761) >>> 0) / 2 ** 32;
const uidOf = (index: number) => `${index.toString(16).padStart(8, "0")}-7c1e-4b52-9a3d-52ab0f6e8c41`;

export const nodeNames = Array.from(
  { length: NODE_COUNT },
  (_, index) => `ip-10-${index >> 8}-${index & 255}-17.compute.internal`,
);

/** About one in ten is above a limit. */
export const nodes = (now: number) =>
  nodeNames.map((name, index) => ({
    ...loadedNode(name, 0.1 + 0.55 * hash(index), { memory: 0.5 * hash(index + NODE_COUNT), time: now }),
    status: { capacity: { cpu: "64", memory: "256Gi", pods: "110" } },
  }));

export function* workloads() {
  for (let index = 0; index < WORKLOAD_COUNT; index++) {
    const name = `app${index}`;
    const ownerReferences = [{ apiVersion: "apps/v1", kind: "Deployment", name, uid: name, controller: true }];
    const labels = { app: name };
    const template = { metadata: { labels }, spec: { containers: [{ name: "app", image: "app" }] } };
    const spec = { replicas: 0, selector: { matchLabels: labels }, template };
    yield {
      apiVersion: "apps/v1",
      kind: "ReplicaSet",
      metadata: { namespace: "shop", name: `${name}-7c9d8b6f5`, ownerReferences },
      spec,
    };
    yield recommendationFor(name, "200m");
  }
}

export function podOf(index: number) {
  const owner = `app${index % WORKLOAD_COUNT}-7c9d8b6f5`;
  const pod = pendingPod(`${owner}-${index.toString(36)}`, "500m", { kind: "ReplicaSet", name: owner });
  return {
    ...pod,
    metadata: { ...pod.metadata, uid: uidOf(index) },
    spec: { containers: [{ ...pod.spec.containers[0], image: "app" }] },
  };
}

export function* boundPods(now: number) {
  for (let index = 0; index < POD_COUNT; index++) {
    yield boundPod(podOf(index), nodeNames[index % NODE_COUNT], now - 3 * HOUR * hash(index));
  }
}
