// One object of each kind, as full as those of a managed cluster. The API server and the webhook fill them out further.
import { container, workload } from "../../cluster/harness/objects.js";

/** Each stands wherever a copy has a value of its own. */
export const MODEL = {
  namespace: "model-namespace",
  workload: "model-workload",
  hash: "7c9d8b6f5",
  pod: "model-pod",
  node: "model-node",
};

const SINCE = "2024-01-01T00:00:00Z";
const DIGEST = "5f".repeat(32);
const LABELS = { app: MODEL.workload, "app.kubernetes.io/part-of": "shop", "app.kubernetes.io/version": "1.42.0" };
const probe = (path: string) => ({ httpGet: { path, port: 8080 } });
const conditions = (status: string, ...types: string[]) =>
  types.map((type) => ({ type, status, lastTransitionTime: SINCE }));

const APP = {
  ...container(),
  image: "registry.example.com/shop/service:1.42.0",
  ports: [{ name: "http", containerPort: 8080 }],
  env: ["REGION", "LOG_LEVEL", "DATABASE", "QUEUE", "CACHE"].map((name) => ({ name, value: `the ${name} to use` })),
  readinessProbe: probe("/ready"),
  livenessProbe: probe("/alive"),
};

export function deployment(replicas: number) {
  const bare = workload("Deployment", MODEL.namespace, MODEL.workload);
  const template = { metadata: { labels: LABELS }, spec: { containers: [APP] } };
  return { ...bare, metadata: { ...bare.metadata, labels: LABELS }, spec: { ...bare.spec, replicas, template } };
}

const ownedBy = ({ apiVersion, kind, metadata: { name, uid } }: any) => [
  { apiVersion, kind, name, uid, controller: true },
];

export function replicaSet(owner: any) {
  const labels = { ...LABELS, "pod-template-hash": MODEL.hash };
  const { replicas, template } = owner.spec;
  return {
    apiVersion: "apps/v1",
    kind: "ReplicaSet",
    metadata: {
      namespace: MODEL.namespace,
      name: `${MODEL.workload}-${MODEL.hash}`,
      labels,
      ownerReferences: ownedBy(owner),
    },
    spec: { replicas, selector: { matchLabels: labels }, template: { ...template, metadata: { labels } } },
  };
}

export function pod(owner: any) {
  const { metadata, spec } = owner.spec.template;
  return {
    apiVersion: "v1",
    kind: "Pod",
    metadata: { ...metadata, namespace: MODEL.namespace, name: MODEL.pod, ownerReferences: ownedBy(owner) },
    spec: { ...spec, nodeName: MODEL.node },
  };
}

export const RUNNING = {
  phase: "Running",
  hostIP: "10.0.0.17",
  podIP: "10.64.0.9",
  startTime: SINCE,
  conditions: conditions(
    "True",
    "PodReadyToStartContainers",
    "Initialized",
    "Ready",
    "ContainersReady",
    "PodScheduled",
  ),
  containerStatuses: [
    {
      name: APP.name,
      image: APP.image,
      imageID: `${APP.image}@sha256:${DIGEST}`,
      containerID: `containerd://${DIGEST}`,
      state: { running: { startedAt: SINCE } },
      ready: true,
      started: true,
      restartCount: 0,
    },
  ],
};

/** The API server allows a resize only if the status reports the container's resources. */
export function runningStatus({ spec }: any) {
  const { resources } = spec.containers[0];
  const container = { ...RUNNING.containerStatuses[0], resources, allocatedResources: resources.requests };
  return { ...RUNNING, containerStatuses: [container] };
}

export function node() {
  const capacity = { cpu: "64", memory: "256Gi", "ephemeral-storage": "200Gi", pods: "110" };
  const images = Array.from({ length: 25 }, (_, index) => ({
    names: [`${APP.image}-${index}`, `${APP.image}-${index}@sha256:${DIGEST}`],
    sizeBytes: 100_000_000 + index,
  }));
  return {
    apiVersion: "v1",
    kind: "Node",
    metadata: { name: MODEL.node, labels: { "kubernetes.io/hostname": MODEL.node, "kubernetes.io/os": "linux" } },
    status: {
      capacity,
      allocatable: capacity,
      addresses: [{ type: "Hostname", address: MODEL.node }],
      conditions: [...conditions("True", "Ready"), ...conditions("False", "MemoryPressure", "DiskPressure")],
      images,
    },
  };
}
