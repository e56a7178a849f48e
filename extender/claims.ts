// Books zones through the API server alone, so that a booking holds across replicas and restarts, without clocks.
//
// A claim is written on the node's NodeResourceTopology, on condition that nobody has changed that since it was read.
// It names one version of a pending pod, and the Binding is valid for only that version. So once the pod has another
// version, it is either bound, and then any later list of the node's pods shows it, or the claim can never be used.
import { z } from "zod";
import { annotation, json } from "../src/api/annotation.js";
import type { Pod } from "../src/api/kubernetes/objects.js";
import { CLAIMS_ANNOTATION } from "../src/api/names.js";
import { NODE_TOPOLOGIES, PODS } from "../src/api/resources.js";
import type { ZoneShare } from "../src/api/topology/topology-request.js";
import type { NodeTopology } from "../src/api/topology/topology.js";
import { chooseZones, pinnedAllocationOf, readNodeZones, roomOn, type PinnedAllocation, type PinnedCpuRequest, type ZoneRoom } from "../src/decisions/placement/zones.js";
import { podRecord } from "../src/decisions/workloads/pod-record.js";
import type { KubeClient } from "../src/kube/client.js";
import type { CallOptions } from "../src/kube/transport.js";

const ClaimSchema = z.object({
  namespace: z.string().min(1),
  name: z.string().min(1),
  uid: z.string(),
  resourceVersion: z.string(),
  shares: z.array(z.object({ zone: z.string(), cpus: z.int().positive() })),
});
type Claim = z.output<typeof ClaimSchema>;

export type Booking =
  | { readonly outcome: "booked"; readonly shares: readonly ZoneShare[] }
  | { readonly outcome: "full"; readonly room: ZoneRoom }
  | { readonly outcome: "unpinnable" };

/** A damaged annotation holds no claims, and the next booking replaces it. */
export const ZONE_CLAIMS = annotation(CLAIMS_ANNOTATION, json(z.array(ClaimSchema)));
const readClaims = ({ metadata }: NodeTopology): Claim[] => ZONE_CLAIMS.read(metadata) ?? [];

const isFor = (claim: Claim, pod: Pod | undefined) =>
  claim.uid === pod?.metadata.uid && claim.resourceVersion === pod.metadata.resourceVersion;

async function openClaims(client: KubeClient, topology: NodeTopology, call: CallOptions): Promise<Claim[]> {
  const claims = readClaims(topology);
  const pods = await Promise.all(claims.map((claim) => client.get<Pod>(PODS, claim, call)));
  return claims.filter((claim, index) => isFor(claim, pods[index]));
}

/** Must be called after `openClaims`, or a pod that is bound between the two would be missed by both. */
async function holdingsOn(client: KubeClient, node: string, claims: readonly Claim[], call: CallOptions) {
  const holdings = new Map<string, PinnedAllocation>();
  for (const { uid: pod, shares } of claims) {
    const cpus = shares.reduce((sum, share) => sum + share.cpus, 0);
    holdings.set(pod, { pod, node, cpus, aware: undefined, shares });
  }
  for await (const { items } of client.list<Pod>(PODS, { fieldSelector: `spec.nodeName=${node}` }, call)) {
    for (const holding of items.map((pod) => pinnedAllocationOf(podRecord(pod))))
      if (holding !== undefined) holdings.set(holding.pod, holding);
  }
  return holdings.values();
}

/** Books zones for this version of a pending pod. Fails with 409 if another booking on the node came between. */
export async function claimZones(
  client: KubeClient,
  { pod, node, demand }: { readonly pod: Pod; readonly node: string; readonly demand: PinnedCpuRequest },
  call: CallOptions,
): Promise<Booking> {
  const topology = await client.get<NodeTopology>(NODE_TOPOLOGIES, { name: node }, call);
  const zones = topology && readNodeZones(topology);
  if (topology === undefined || zones === undefined) return { outcome: "unpinnable" };
  const claims = await openClaims(client, topology, call);
  // The Binding of an earlier attempt may still be under way, so the pod keeps the same zones.
  const earlier = claims.find((claim) => isFor(claim, pod));
  if (earlier !== undefined) return { outcome: "booked", shares: earlier.shares };

  const room = roomOn(zones, await holdingsOn(client, node, claims, call));
  const shares = chooseZones(room, demand);
  if (shares === undefined) return { outcome: "full", room };
  const { namespace = "", name = "", uid = "", resourceVersion = "" } = pod.metadata;
  const annotations = ZONE_CLAIMS.patch([...claims, { namespace, name, uid, resourceVersion, shares }]);
  const metadata = { resourceVersion: topology.metadata.resourceVersion, annotations };
  await client.patch(NODE_TOPOLOGIES, { name: node }, { metadata }, call);
  return { outcome: "booked", shares };
}
