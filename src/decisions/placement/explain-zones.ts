import type { Reason } from "../../api/reason.js";
import { describeShares, type ZoneShare } from "../../api/topology/topology-request.js";
import { counted } from "../../units/text.js";
import { needsOneZone, shortage, type PinnedCpuRequest, type ZoneRoom } from "./zones.js";

export interface PinnedPod extends PinnedCpuRequest {
  /** A DaemonSet's pod has no other node, so it is never turned away. */
  readonly exempt: boolean;
}

const MAX_NODES_NAMED = 3;

export const NOT_PINNABLE: Reason = {
  code: "NoTopology",
  message: "no agent pins CPUs on the node: its NodeResourceTopology is missing, or its policy is not Static",
};

function describeFree({ free, inAllZones }: ZoneRoom): string {
  const kept = free.reduce((sum, { cpus }) => sum + cpus, 0) - inAllZones;
  return describeShares(free) + (kept > 0 ? `, less ${kept} for the other pods` : "");
}

/** Undefined unless the zones turn the pod away. The scheduler counts equal messages, so they hold no figure. */
export function zoneRejection(room: ZoneRoom | undefined, pod: PinnedPod): string | undefined {
  if (room === undefined || pod.exempt || shortage(room, pod) <= 0) return undefined;
  return needsOneZone(room, pod) ? "node(s) had no NUMA zone with enough free CPUs" : "node(s) had too few CPUs to pin";
}

export function noRoomReason(room: ZoneRoom, demand: PinnedCpuRequest): Reason {
  const where = needsOneZone(room, demand) ? " in one NUMA zone" : "";
  const message = `the pod needs ${counted(demand.cpus, "CPU")}${where}; free: ${describeFree(room)}`;
  return { code: "NoZoneFits", message };
}

/** For a pod that got no node: what the nearest misses have free. Undefined if no node's zones refused it. */
export function noNodeReason(rooms: readonly (readonly [string, ZoneRoom])[], pod: PinnedPod): Reason | undefined {
  const rejecting = rooms.filter(([, room]) => zoneRejection(room, pod) !== undefined);
  rejecting.sort(([a, roomA], [b, roomB]) => shortage(roomA, pod) - shortage(roomB, pod) || (a < b ? -1 : 1));
  const nearest = rejecting.slice(0, MAX_NODES_NAMED);
  if (nearest.length === 0) return undefined;
  const where = nearest.every(([, room]) => needsOneZone(room, pod)) ? " in one NUMA zone" : "";
  const free = nearest.map(([node, room]) => `${node} has ${describeFree(room)}`).join("; ");
  return { code: "NoZoneFits", message: `the pod needs ${counted(pod.cpus, "CPU")}${where}. Most free: ${free}` };
}

export function zoneReason(room: ZoneRoom, chosen: readonly ZoneShare[] | undefined, pod: PinnedPod): Reason {
  if (chosen) return { code: "Zones", message: `the pod gets ${describeShares(chosen)}; free: ${describeFree(room)}` };
  const reason = noRoomReason(room, pod);
  return pod.exempt ? { code: "DaemonSet", message: `${reason.message}, but a DaemonSet's pod is exempt` } : reason;
}
