// Nodes with load, and pods to place on them.
import { setTimeout as sleep } from "node:timers/promises";
import { formatTime } from "../../../src/units/time.js";
import type { Cluster } from "./control-plane.js";

export interface NodeOptions {
  /** Of CPU and memory alike: one fraction, or those of 5 minutes, an hour and a day. */
  readonly load?: number | readonly number[];
  /** When the load was written, in Unix seconds. */
  readonly time?: number;
  readonly labels?: Record<string, string>;
}

export function loadAnnotations({ load, time = Date.now() / 1000 }: NodeOptions): Record<string, string> {
  if (load === undefined) return {};
  const stamp = formatTime(Math.floor(time));
  const entries = ["avg_5m", "max_avg_1h", "max_avg_1d"].flatMap((span, index) => {
    const fraction = typeof load === "number" ? load : load[index];
    return ["cpu", "mem"].map((prefix) => [`${prefix}_usage_${span}`, `${fraction.toFixed(5)},${stamp}`]);
  });
  return Object.fromEntries(entries);
}

/** A ready node of 64 cores and 256Gi. */
export function nodeObject(name: string, options: NodeOptions = {}) {
  const capacity = { cpu: "64", memory: "256Gi", pods: "110" };
  const labels = { "kubernetes.io/hostname": name, ...options.labels };
  return {
    apiVersion: "v1",
    kind: "Node",
    metadata: { name, labels, annotations: loadAnnotations(options) },
    status: { capacity, allocatable: capacity, conditions: [{ type: "Ready", status: "True" }] },
  };
}

/** A pod that ends at once when it is deleted, although no kubelet confirms it. */
export const podSpec = (schedulerName: string, cpu?: string) => ({
  schedulerName,
  terminationGracePeriodSeconds: 0,
  containers: [{ name: "app", image: "app", resources: cpu === undefined ? {} : { requests: { cpu } } }],
});

/** Nothing tells when both the scheduler and the extender have seen a change of nodes. */
const SETTLE_MS = 700;

/**
 * Places pods of the namespace `default` with one scheduler.
 * Its nodes have no operating system label, so davit's own pods stay off them.
 */
export function placing(cluster: Cluster, schedulerName: string) {
  const create = (items: object[]) =>
    cluster.kubectl("create -f -", JSON.stringify({ apiVersion: "v1", kind: "List", items }));

  async function addNodes(nodes: Record<string, NodeOptions>) {
    await create(Object.entries(nodes).map(([name, options]) => nodeObject(name, options)));
    await cluster.kubectl(["taint", "node", ...Object.keys(nodes), "node.kubernetes.io/not-ready-"]);
    await sleep(SETTLE_MS);
  }

  async function setLoad(node: string, load: number) {
    const patch = { metadata: { annotations: loadAnnotations({ load }) } };
    await cluster.kubectl(["patch", "node", node, "--type", "merge", "-p", JSON.stringify(patch)]);
    await sleep(SETTLE_MS);
  }

  /** They have no owner, so the scheduler has no reason of its own to spread them. */
  async function addPods(app: string, { count = 1, cpu = undefined as string | undefined, spec = {} } = {}) {
    const pod = (_: unknown, index: number) => ({
      apiVersion: "v1",
      kind: "Pod",
      metadata: { name: `${app}-${index}`, labels: { app } },
      spec: { ...podSpec(schedulerName, cpu), ...spec },
    });
    await create(Array.from({ length: count }, pod));
  }

  const podsOf = async (app: string): Promise<any[]> => (await cluster.get(`pods -l app=${app}`)).items;

  /** How many of the app's pods each node has. Those without one count under `pending`. */
  async function nodesOf(app: string) {
    const counts: Record<string, number> = {};
    for (const { spec } of await podsOf(app)) {
      const node = spec.nodeName ?? "pending";
      counts[node] = (counts[node] ?? 0) + 1;
    }
    return counts;
  }

  /** Creates pods, and returns `nodesOf` them once all are bound. */
  async function place(...[app, options]: Parameters<typeof addPods>) {
    await addPods(app, options);
    for (const deadline = Date.now() + 60_000; ; await sleep(100)) {
      const counts = await nodesOf(app);
      if (counts.pending === undefined || Date.now() > deadline) return counts;
    }
  }

  /** Why the scheduler found no node for the app's first pod. */
  async function refusalOf(app: string): Promise<string | undefined> {
    const [pod] = await podsOf(app);
    return pod?.status.conditions?.find(({ reason }) => reason === "Unschedulable")?.message;
  }

  async function clear() {
    await cluster.kubectl("delete deployments,replicasets,daemonsets,pods,nodes --all --wait=false");
  }

  return { addNodes, setLoad, addPods, podsOf, nodesOf, place, refusalOf, clear };
}
