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

/** An assumed allocation expires, in case its pod was bound and deleted while the watch was down. */
const ASSUMED_SECONDS = 60;

/** Undefined for a pod that does not ask for pinning. */
export function pinnedPodOf(pod: Pod): PinnedPod | undefined {
  const request = pinRequestOf(pod);
  return request && { cpus: request.cpus, aware: request.aware, exempt: isDaemonSetPod(pod) };
}

/**
 * The free CPUs of each node's zones, from the caches. The filter and the scores use it; a binding reads the API
 * server.
 */
export class ZoneView {
  readonly #topologies: ObjectCache<NodeZones>;
  /** By node and pod. */
  readonly #allocations = new GroupedMap<PinnedAllocation>();
  /** This process's bindings that the watch has not shown yet, by pod. */
  readonly #assumed = new Map<string, { readonly node: string; readonly expires: number }>();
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
    const allocations = [...this.#allocations.group(node).values()].filter(({ pod }) => !without.includes(pod));
    return roomOn(zones, allocations);
  }

  /** Applies a change of a bound pod. */
  applyChange(before: PinnedAllocation | undefined, after: PinnedAllocation | undefined): void {
    if (before !== undefined) this.#set(before.node, before.pod, undefined);
    if (after === undefined) return;
    this.forgetAssumed(after.pod);
    this.#set(after.node, after.pod, after);
  }

  assume(allocation: PinnedAllocation, now: number): void {
    this.forgetAssumed(allocation.pod);
    if (this.#allocations.get(allocation.node, allocation.pod) !== undefined) return;
    this.#assumed.set(allocation.pod, { node: allocation.node, expires: now + ASSUMED_SECONDS });
    this.#set(allocation.node, allocation.pod, allocation);
  }

  /** Drops an assumed allocation. One that the watch has confirmed stays. */
  forgetAssumed(pod: string): void {
    const assumed = this.#assumed.get(pod);
    this.#assumed.delete(pod);
    if (assumed !== undefined) this.#set(assumed.node, pod, undefined);
  }

  prune(now: number): void {
    for (const [pod, { expires }] of this.#assumed) if (expires <= now) this.forgetAssumed(pod);
  }

  #set(node: string, pod: string, allocation: PinnedAllocation | undefined): void {
    this.#allocations.set(node, pod, allocation);
    this.#changed(node);
  }
}
