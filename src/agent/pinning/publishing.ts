// Publishes what the scheduler extender needs: the node's topology, and the zones that its pods are pinned to.
import { isDeepStrictEqual } from "node:util";
import type { KubeObject } from "../../api/kubernetes/objects.js";
import { NODE_TOPOLOGIES, NODES, PODS } from "../../api/resources.js";
import { TOPOLOGY_RESULT, type ZoneShare } from "../../api/topology/topology-request.js";
import type { NodeTopology } from "../../api/topology/topology.js";
import { isSameShares } from "../../decisions/qos/cpus/allocate.js";
import type { CpuPin } from "../../decisions/qos/cpus/pool.js";
import type { TopologyReport } from "../../decisions/qos/cpus/topology.js";
import type { QosPod } from "../../decisions/qos/pod.js";
import type { ObjectCache } from "../../kube/cache.js";
import { orMissing, pathOf, type KubeClient } from "../../kube/client.js";
import type { Cluster } from "../../kube/cluster.js";
import { hasStatus } from "../../kube/transport.js";
import type { Runtime } from "../../runtime/runtime.js";
import { BackgroundTask } from "../background-task.js";

/** The pause after a write, in which its watch event can arrive. */
const WATCH_DELAY_MS = 1000;
const WATCH_SECONDS = 240;

/** Keeps the node's NodeResourceTopology equal to the report, and writes only when it is not. */
export class TopologyPublisher {
  readonly #watch: ObjectCache<NodeTopology>;
  readonly #task: BackgroundTask;
  #compared: readonly unknown[] = [];

  constructor(
    private readonly cluster: Cluster,
    private readonly name: string,
    runtime: Runtime,
  ) {
    // A separate subscriber, so that the agent's readiness does not depend on this watch.
    const options = { name, watchSeconds: WATCH_SECONDS };
    this.#watch = cluster.until(runtime.signal).watch(NODE_TOPOLOGIES, (object: NodeTopology) => object, options);
    this.#task = new BackgroundTask("cannot publish the node's NodeResourceTopology", WATCH_DELAY_MS, runtime);
  }

  /** Without a report there must be no object: the extender would trust a stale one. */
  publish(node: KubeObject, report: TopologyReport | undefined): void {
    const { client } = this.cluster;
    const { name } = this;
    const current = this.#watch.get("", name);
    const inputs = [current, report, node.metadata.uid];
    if (!this.#watch.live || inputs.every((input, index) => input === this.#compared[index])) return;
    const ownerReferences = [{ apiVersion: NODES.apiVersion, kind: NODES.kind, name, uid: node.metadata.uid ?? "" }];
    const wanted = report && { ...current, ...report, metadata: { ...current?.metadata, name, ownerReferences } };
    if (isDeepStrictEqual(wanted, current)) this.#compared = inputs;
    else if (!wanted) this.#task.start((signal) => client.delete(NODE_TOPOLOGIES, { name }, { signal }));
    else this.#task.start((signal) => client[current ? "update" : "create"](NODE_TOPOLOGIES, wanted, { signal }));
  }

  async withdraw(signal: AbortSignal): Promise<void> {
    await this.#task.finished();
    await this.cluster.client.delete(NODE_TOPOLOGIES, { name: this.name }, { signal });
  }
}

/** This includes those of nodes whose agent is not running. */
export async function deleteAllTopologies(client: KubeClient, signal: AbortSignal): Promise<void> {
  await orMissing(client.transport.json({ method: "DELETE", path: pathOf(NODE_TOPOLOGIES, {}), signal }));
}

/** Writes `topology-result` on each pinned pod whose zones the agent chose. */
export class TopologyResultWriter {
  readonly #task: BackgroundTask;

  constructor(
    private readonly client: KubeClient,
    runtime: Runtime,
  ) {
    this.#task = new BackgroundTask(
      "cannot record a pod's zones, so the scheduler may overbook them",
      WATCH_DELAY_MS,
      runtime,
    );
  }

  record(pods: readonly QosPod[], pins: ReadonlyMap<string, CpuPin>): void {
    const due = pods.flatMap((pod) => {
      const zones = pins.get(pod.uid)?.zones;
      if (!zones || !pod.cpuAnnotations?.request || isSameShares(zones, pod.cpuAnnotations.recorded ?? [])) return [];
      return [{ pod, zones }];
    });
    if (due.length === 0) return;
    this.#task.start((signal) => Promise.all(due.map(({ pod, zones }) => this.#write(pod, zones, signal))));
  }

  /**
   * It patches `pods/status`, which accepts annotations but, unlike the permission to patch pods, no change of image.
   */
  async #write({ namespace, name, uid }: QosPod, zones: readonly ZoneShare[], signal: AbortSignal): Promise<void> {
    const body = { metadata: { uid, annotations: TOPOLOGY_RESULT.patch(zones) } };
    try {
      await this.client.patch(PODS, { namespace, name }, body, { subresource: "status", signal });
    } catch (error) {
      if (!hasStatus(error, 404, 409)) throw error;
    }
  }
}
