// Workloads whose pods stand still whatever their count, so that an autoscaler's steps do not depend on timing.
import { HPAS, PODS } from "../../../src/api/resources.js";
import { KubeClient } from "../../../src/kube/client.js";
import { connect } from "../../../src/kube/connection.js";
import { Transport } from "../../../src/kube/transport.js";
import { createStopper } from "../../../src/runtime/runtime.js";
import { formatTime, systemClock } from "../../../src/units/time.js";
import type { Cluster } from "../harness/control-plane.js";
import { addCrd, looseCrd } from "../harness/objects.js";

export const FLEETS = { apiVersion: "example.com/v1", kind: "Fleet", plural: "fleets", namespaced: true };

export interface PodPlan {
  readonly name: string;
  readonly labels: Record<string, string>;
  readonly spec: object;
  readonly status?: object;
  readonly deleting?: boolean;
}

export const ago = (seconds: number) => formatTime(systemClock() - seconds);

export const running = (ready = "True", startedAgo = 3600, changedAgo = 3000) => ({
  phase: "Running",
  startTime: ago(startedAgo),
  conditions: [{ type: "Ready", status: ready, lastTransitionTime: ago(changedAgo) }],
});

export const hpaOf = (namespace: string, name: string, spec: object, annotations: object = {}): any => ({
  apiVersion: HPAS.apiVersion,
  kind: HPAS.kind,
  metadata: { namespace, name, annotations: { "platform.stke/resync-period": "5s", ...annotations } },
  spec: { scaleTargetRef: { apiVersion: FLEETS.apiVersion, kind: FLEETS.kind, name }, maxReplicas: 50, ...spec },
});

/** An External metric that asks for as many replicas as its value. */
export const perReplica = (name: string, selector?: object) => ({
  type: "External",
  external: { metric: { name, selector }, target: { type: "AverageValue", averageValue: "1" } },
});

export const conditionIn = (status: any, wanted: string) => status?.conditions?.find(({ type }) => type === wanted);

export async function inBatches<T>(items: readonly T[], work: (item: T) => Promise<unknown>) {
  const queue = items.values();
  const worker = async () => {
    for (const item of queue) await work(item);
  };
  await Promise.all(Array.from({ length: 16 }, worker));
}

/** Writes through the API directly: kubectl is too slow for hundreds of objects. */
export async function openStage(cluster: Cluster) {
  const connection = await connect({ kubeconfig: cluster.kubeconfig });
  const client = new KubeClient(new Transport(connection));
  const { signal } = createStopper();
  const paths = { specReplicasPath: ".spec.replicas", statusReplicasPath: ".status.replicas" };
  const scale = { ...paths, labelSelectorPath: ".status.selector" };
  await addCrd(cluster, looseCrd(FLEETS.apiVersion, FLEETS.kind, FLEETS.plural, { scale }));

  async function addPod(namespace: string, { name, labels, spec, status, deleting }: PodPlan) {
    const metadata = { namespace, name, labels, ...(deleting && { finalizers: ["example.com/hold"] }) };
    await client.create<any>(PODS, { metadata, spec }, { signal });
    if (status) await client.patch(PODS, metadata, { status }, { subresource: "status", signal });
    if (deleting) await client.delete(PODS, metadata, { signal });
  }

  async function list(resource: typeof HPAS, namespace?: string) {
    const objects: any[] = [];
    for await (const { items } of client.list(resource, { namespace }, { signal })) objects.push(...items);
    return objects;
  }

  return {
    connection,
    addPod,
    list,
    addFleet: (namespace: string, name: string, replicas: number, status: object = {}) =>
      client.create<any>(
        FLEETS,
        { metadata: { namespace, name }, spec: { replicas }, status: { replicas, selector: `app=${name}`, ...status } },
        { signal },
      ),
    create: (resource: typeof HPAS, object: any) => client.create<any>(resource, object, { signal }),
    get: (resource: typeof HPAS, namespace: string, name: string) =>
      client.get<any>(resource, { namespace, name }, { signal }),
    patch: (resource: typeof HPAS, namespace: string, name: string, body: object) =>
      client.patch(resource, { namespace, name }, body, { signal }),
  };
}
export type Stage = Awaited<ReturnType<typeof openStage>>;
