// Which NUMA zones of a node take a pinned pod. The agent then chooses the CPUs within them.
import { pinRequestOf, recordedZones, type PinRequest, type ZoneShare } from "../../api/topology/topology-request.js";
import type { NodeTopology, TopologyZone } from "../../api/topology/topology.js";
import { parseCpuMillis } from "../../units/quantity.js";
import { asPod, hasEnded, type PodRecord } from "../workloads/pod-record.js";

/** A node on which the agent pins. */
export interface NodeZones {
  /** Whether a pod that states no preference must stay in one zone. */
  readonly aware: boolean;
  /** What each zone has for pinned pods. */
  readonly zones: readonly ZoneShare[];
  /** CPUs that must stay free in some zone, because the node reserves none for its other pods. */
  readonly kept: number;
}

export type PinnedCpuRequest = Pick<PinRequest, "cpus" | "aware">;

/** A pinned pod on a node. Without `shares`, its zones are not recorded yet. */
export interface PinnedAllocation extends PinnedCpuRequest {
  /** The pod's UID. */
  readonly pod: string;
  readonly node: string;
  readonly shares: readonly ZoneShare[] | undefined;
}

/** What a node has left. The numbers sum `free` up, so that most decisions need not read it. */
export interface ZoneRoom {
  readonly aware: boolean;
  /** The most that one pod can get in one zone, and in all together. */
  readonly inOneZone: number;
  readonly inAllZones: number;
  /** What the zone with the most free CPUs has when it is empty. */
  readonly zoneSize: number;
  /** Most free first, then by name. */
  readonly free: readonly ZoneShare[];
}

const ONE_ZONE_POINTS = 60;
/** Crane's weights for its two plugins. */
const LOAD_WEIGHT = 3;
const ZONE_WEIGHT = 2;

const total = (shares: readonly ZoneShare[]) => shares.reduce((sum, { cpus }) => sum + cpus, 0);

function zoneCpus({ name, resources = {} }: TopologyZone) {
  const capacity = Math.floor(parseCpuMillis(resources.capacity?.cpu ?? resources.allocatable?.cpu ?? 0) / 1000);
  const allocatable = Math.floor(parseCpuMillis(resources.allocatable?.cpu ?? capacity) / 1000);
  const cpus = Math.max(0, Math.min(allocatable, capacity - (resources.reservedCPUNums ?? 0)));
  return { zone: name, cpus, reserves: cpus < capacity };
}

/** Undefined where the agent does not pin. Throws an InputError for an amount that is no quantity. */
export function readNodeZones({ craneManagerPolicy: policy, zones: all = [] }: NodeTopology): NodeZones | undefined {
  const zones = all.filter(({ type }) => type === "Node").map(zoneCpus);
  if (policy?.cpuManagerPolicy !== "Static" || zones.length === 0) return undefined;
  return {
    aware: policy.topologyManagerPolicy !== "None",
    zones: zones.map(({ zone, cpus }) => ({ zone, cpus })),
    kept: zones.some(({ reserves }) => reserves) ? 0 : 1,
  };
}

/** A pod holds CPUs while it asks for them, from its binding until it has ended or is gone. */
export function pinnedAllocationOf(record: PodRecord): PinnedAllocation | undefined {
  const { namespace, name, uid = `${namespace}/${name}`, nodeName: node } = record;
  if (record.annotations === undefined || node === undefined || hasEnded(record.phase)) return undefined;
  const pod = asPod(record);
  const request = pinRequestOf(pod);
  if (request === undefined) return undefined;
  return {
    pod: uid,
    node,
    cpus: request.cpus,
    aware: request.aware,
    shares: recordedZones(pod, request),
  };
}

/** A pod whose zones are not recorded counts where it would be placed now, and nowhere if it does not fit. */
export function roomOn(node: NodeZones, allocations: Iterable<PinnedAllocation>): ZoneRoom {
  const free = new Map(node.zones.map(({ zone, cpus }) => [zone, cpus]));
  const take = (shares: readonly ZoneShare[] = []) => {
    for (const { zone, cpus } of shares) free.set(zone, Math.max(0, (free.get(zone) ?? 0) - cpus));
  };
  const unrecorded: PinnedAllocation[] = [];
  for (const allocation of allocations) {
    if (allocation.shares?.every(({ zone }) => free.has(zone))) take(allocation.shares);
    else unrecorded.push(allocation);
  }
  unrecorded.sort((a, b) => b.cpus - a.cpus || (a.pod < b.pod ? -1 : 1));
  for (const allocation of unrecorded) take(chooseZones(summarise(node, free), allocation));
  return summarise(node, free);
}

function summarise({ aware, zones, kept }: NodeZones, left: ReadonlyMap<string, number>): ZoneRoom {
  const free = [...left].map(([zone, cpus]) => ({ zone, cpus }));
  free.sort((a, b) => b.cpus - a.cpus || (a.zone < b.zone ? -1 : 1));
  const inAllZones = Math.max(0, total(free) - kept);
  const inOneZone = Math.min(free[0]?.cpus ?? 0, inAllZones);
  const zoneSize = zones.find(({ zone }) => zone === free[0]?.zone)?.cpus ?? 0;
  return { aware, inOneZone, inAllZones, zoneSize, free };
}

export const needsOneZone = (room: ZoneRoom, demand: PinnedCpuRequest): boolean => demand.aware ?? room.aware;

/** The CPUs that the node lacks for the pod. It fits at zero or less. */
export const shortage = (room: ZoneRoom, demand: PinnedCpuRequest): number =>
  demand.cpus - (needsOneZone(room, demand) ? room.inOneZone : room.inAllZones);

/** The whole demand in as few zones as can hold it, or undefined. */
export function chooseZones(room: ZoneRoom, demand: PinnedCpuRequest): ZoneShare[] | undefined {
  if (shortage(room, demand) > 0) return undefined;
  const shares: ZoneShare[] = [];
  for (const { zone, cpus } of room.free) {
    const wanted = demand.cpus - total(shares);
    if (wanted > 0) shares.push({ zone, cpus: Math.min(cpus, wanted) });
  }
  return shares;
}

/** From 0 to 100. One zone beats several; among those, the emptier zone wins, or the fuller when packing. */
export function zoneScore(room: ZoneRoom, demand: PinnedCpuRequest, pack: boolean): number {
  if (demand.cpus > room.inOneZone) return Math.floor(100 / (chooseZones(room, demand)?.length ?? Infinity));
  const staysFree = (room.inOneZone - demand.cpus) / room.zoneSize;
  return Math.floor(ONE_ZONE_POINTS + (100 - ONE_ZONE_POINTS) * (pack ? 1 - staysFree : staysFree));
}

/** The score of a pinned pod where some node can pin it. One that cannot pin has no zone score, and comes last. */
export const combinedScore = (load: number, zones: number | undefined): number =>
  zones === undefined ? 0 : Math.floor((LOAD_WEIGHT * load + ZONE_WEIGHT * zones) / (LOAD_WEIGHT + ZONE_WEIGHT));
