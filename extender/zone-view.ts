import type { Pod } from "../src/api/kubernetes/objects.js";
import { NODE_TOPOLOGIES } from "../src/api/resources.js";
import { pinRequestOf } from "../src/api/topology/topology-request.js";
import { isDaemonSetPod } from "../src/decisions/placement/estimate.js";
import type { PinnedPod } from "../src/decisions/placement/explain-zones.js";
import {
  readNodeZones,
  roomOn,
  type PinnedAllocation,
  type NodeZones,
  type ZoneRoom,
} from "../src/decisions/placement/zones.js";
import type { ObjectCache } from "../src/kube/cache.js";
import type { ObjectSource } from "../src/kube/object-source.js";
import { GroupedMap } from "../src/units/collections.js";

/** Bounds a booking whose pod came and went while the watch was broken. */
const BOOKING_SECONDS = 60;

/** Undefined for a pod that does not ask for pinning. */
export function pinnedPodOf(pod: Pod): PinnedPod | undefined {
  const request = pinRequestOf(pod);
  return request && { cpus: request.cpus, aware: request.aware, exempt: isDaemonSetPod(pod) };
}

/** The free CPUs of each node's zones, as watches show them. It guides filter and scores; a binding reads afresh. */
export class ZoneView {
  readonly #topologies: ObjectCache<NodeZones>;
  /** By node and pod. */
  readonly #held = new GroupedMap<PinnedAllocation>();
  /** This process's bindings that the watch has not shown yet, by pod. */
  readonly #booked = new Map<string, { readonly node: string; readonly expires: number }>();
  readonly #changed: (node: string) => void;

  constructor(source: ObjectSource, changed: (node: string) => void) {
    this.#changed = changed;
    this.#topologies = source.watch(NODE_TOPOLOGIES, readNodeZones);
    this.#topologies.onChange(({ name }) => changed(name));
  }

  /** Undefined for a node that does not pin. `without` has the UIDs of pods to leave out. */
  room(node: string, without: readonly (string | undefined)[] = []): ZoneRoom | undefined {
    const zones = this.#topologies.get("", node);
    if (zones === undefined) return undefined;
    const holdings = [...this.#held.group(node).values()].filter(({ pod }) => !without.includes(pod));
    return roomOn(zones, holdings);
  }

  /** Takes in a change of a bound pod. */
  follow(before: PinnedAllocation | undefined, after: PinnedAllocation | undefined): void {
    if (before !== undefined) this.#set(before.node, before.pod, undefined);
    if (after === undefined) return;
    this.release(after.pod);
    this.#set(after.node, after.pod, after);
  }

  book(holding: PinnedAllocation, now: number): void {
    this.release(holding.pod);
    if (this.#held.get(holding.node, holding.pod) !== undefined) return;
    this.#booked.set(holding.pod, { node: holding.node, expires: now + BOOKING_SECONDS });
    this.#set(holding.node, holding.pod, holding);
  }

  /** Drops a booking. What the watch has shown stays. */
  release(pod: string): void {
    const booking = this.#booked.get(pod);
    this.#booked.delete(pod);
    if (booking !== undefined) this.#set(booking.node, pod, undefined);
  }

  prune(now: number): void {
    for (const [pod, { expires }] of this.#booked) if (expires <= now) this.release(pod);
  }

  #set(node: string, pod: string, holding: PinnedAllocation | undefined): void {
    this.#held.set(node, pod, holding);
    this.#changed(node);
  }
}
