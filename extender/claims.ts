// Reserves zones through the API server alone, so that a reservation is valid across replicas and restarts, without
// clocks. A claim is written on the node's NodeResourceTopology, with its resourceVersion as a precondition. It names
// one version of a pending pod, and the Binding is valid for only that version. So once the pod has another version, it
// is either bound, and then any later list of the node's pods shows it, or the claim can never be used.
import { z } from "zod";
import { annotation, json } from "../src/api/annotation.js";
import type { Pod } from "../src/api/kubernetes/objects.js";
import { CLAIMS_ANNOTATION } from "../src/api/names.js";
import { NODE_TOPOLOGIES, PODS } from "../src/api/resources.js";
import type { ZoneShare } from "../src/api/topology/topology-request.js";
import type { NodeTopology } from "../src/api/topology/topology.js";
import {
  chooseZones,
  pinnedAllocationOf,
  readNodeZones,
  roomOn,
  type PinnedAllocation,
  type PinnedCpuRequest,
  type ZoneRoom,
} from "../src/decisions/placement/zones.js";
import { podRecord } from "../src/decisions/workloads/pod-record.js";
import type { KubeClient } from "../src/kube/client.js";
import type { CallOptions } from "../src/kube/transport.js";

const ZoneClaimSchema = z.object({
  namespace: z.string().min(1),
  name: z.string().min(1),
  uid: z.string(),
  resourceVersion: z.string(),
  shares: z.array(z.object({ zone: z.string(), cpus: z.int().positive() })),
});
type ZoneClaim = z.output<typeof ZoneClaimSchema>;

export type ZoneClaimResult =
  | { readonly outcome: "claimed"; readonly shares: readonly ZoneShare[] }
  | { readonly outcome: "full"; readonly room: ZoneRoom }
  | { readonly outcome: "unpinnable" };

/** A damaged annotation counts as having no claims, and the next claim replaces it. */
export const ZONE_CLAIMS = annotation(CLAIMS_ANNOTATION, json(z.array(ZoneClaimSchema)));
const readClaims = ({ metadata }: NodeTopology): ZoneClaim[] => ZONE_CLAIMS.read(metadata) ?? [];

const isFor = (claim: ZoneClaim, pod: Pod | undefined) =>
  claim.uid === pod?.metadata.uid && claim.resourceVersion === pod.metadata.resourceVersion;

async function activeClaims(client: KubeClient, topology: NodeTopology, call: CallOptions): Promise<ZoneClaim[]> {
  const claims = readClaims(topology);
  const pods = await Promise.all(claims.map((claim) => client.get<Pod>(PODS, claim, call)));
  return claims.filter((claim, index) => isFor(claim, pods[index]));
}

/** Must be called after `activeClaims`, or a pod that is bound between the two would be missed by both. */
async function allocationsOn(client: KubeClient, node: string, claims: readonly ZoneClaim[], call: CallOptions) {
  const allocations = new Map<string, PinnedAllocation>();
  for (const { uid: pod, shares } of claims) {
    const cpus = shares.reduce((sum, share) => sum + share.cpus, 0);
    allocations.set(pod, { pod, node, cpus, aware: undefined, shares });
  }
  for await (const { items } of client.list<Pod>(PODS, { fieldSelector: `spec.nodeName=${node}` }, call)) {
    for (const allocation of items.map((pod) => pinnedAllocationOf(podRecord(pod))))
      if (allocation !== undefined) allocations.set(allocation.pod, allocation);
  }
  return allocations.values();
}

/**
 * Claims zones for this version of a pending pod. Fails with 409 if another claim on the node was written meanwhile.
 */
export async function claimZones(
  client: KubeClient,
  { pod, node, demand }: { readonly pod: Pod; readonly node: string; readonly demand: PinnedCpuRequest },
  call: CallOptions,
): Promise<ZoneClaimResult> {
  const topology = await client.get<NodeTopology>(NODE_TOPOLOGIES, { name: node }, call);
  const zones = topology && readNodeZones(topology);
  if (topology === undefined || zones === undefined) return { outcome: "unpinnable" };
  const claims = await activeClaims(client, topology, call);
  // The Binding of an earlier attempt may still be under way, so the pod keeps the same zones.
  const earlier = claims.find((claim) => isFor(claim, pod));
  if (earlier !== undefined) return { outcome: "claimed", shares: earlier.shares };

  const room = roomOn(zones, await allocationsOn(client, node, claims, call));
  const shares = chooseZones(room, demand);
  if (shares === undefined) return { outcome: "full", room };
  const { namespace = "", name = "", uid = "", resourceVersion = "" } = pod.metadata;
  const annotations = ZONE_CLAIMS.patch([...claims, { namespace, name, uid, resourceVersion, shares }]);
  const metadata = { resourceVersion: topology.metadata.resourceVersion, annotations };
  await client.patch(NODE_TOPOLOGIES, { name: node }, { metadata }, call);
  return { outcome: "claimed", shares };
}
