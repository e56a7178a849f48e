import { Counter } from "prom-client";
import type { Owner } from "../../decisions/workloads/ownership.js";
import type { Change } from "../../kube/cache.js";
import { OwnerIndex } from "../../kube/owners.js";
import type { Context } from "../context.js";
import { newKills, type WatchedPod } from "./pods.js";
import { containerKey, type ContainerName, type Standing } from "./standing.js";

interface Placed {
  /** The top of the chain of owners. */
  readonly workload: Owner;
  /** The highest owner that is watched, whose existence stands for the workload's: a Rollout's is its ReplicaSet. */
  readonly anchor: Owner;
}

/** Undefined for an owner of a watched kind that is gone, or not yet seen. */
export function placeOf(owners: OwnerIndex, namespace: string, owner: Owner): Placed | undefined {
  const chain = owners.chain(namespace, owner);
  const workload = chain.at(-1) ?? owner;
  if (owners.cacheOf(workload) && !owners.get(namespace, workload)) return undefined;
  return { workload, anchor: chain.findLast((each) => owners.get(namespace, each)) ?? owner };
}

type KillCount = ContainerName & Placed & { count: number };

/** Crane's count of every pod's kills. Here a kill counts once, and a series goes with its pod. */
export function countPodKills({ registry }: Context): (change: Change<WatchedPod>) => void {
  const counter = new Counter({
    name: "crane_autoscaling_oom_count",
    help: "OOM kills of a pod's container.",
    labelNames: ["namespace", "pod", "container"],
    registers: [registry],
  });
  const counted = new Map<string, Set<string>>();
  return ({ namespace, name: pod, before, after }) => {
    if (before !== undefined && before.uid !== after?.uid) {
      for (const container of counted.get(before.uid) ?? []) counter.remove({ namespace, pod, container });
      counted.delete(before.uid);
    }
    if (after === undefined) return;
    for (const { container } of newKills(before, after)) {
      counter.inc({ namespace, pod, container });
      counted.set(after.uid, (counted.get(after.uid) ?? new Set<string>()).add(container));
    }
  };
}

/** The kills of sized containers. A count outlives the pod, and a rollback, for as long as the workload exists. */
export class SizedKills {
  readonly #counts = new Map<string, KillCount>();
  #unplaced: { readonly pod: WatchedPod; readonly container: string }[] = [];

  /** Kills before `since`, in Unix seconds, were the former leader's to count. */
  constructor(private readonly since: number) {}

  hear({ before, after }: Change<WatchedPod>): void {
    if (after === undefined) return;
    // A rollback can come in the same change as the kill that caused it.
    const sized = before?.uid === after.uid ? before.sized : after.sized;
    for (const { container, time } of newKills(before, after)) {
      if (time >= this.since && sized.some(({ name }) => name === container))
        this.#unplaced.push({ pod: after, container });
    }
  }

  /** Gives new kills to their workloads, and forgets the workloads that are gone. */
  settle(owners: OwnerIndex, standings: ReadonlyMap<string, Standing>): void {
    for (const { pod, container } of this.#unplaced) {
      const placed = placeOf(owners, pod.namespace, pod.owner);
      if (placed === undefined) continue;
      const entry = { namespace: pod.namespace, container, ...placed };
      this.#counts.set(containerKey(entry), { ...entry, count: this.countOf(containerKey(entry)) + 1 });
    }
    this.#unplaced = [];
    for (const [key, { namespace, anchor }] of this.#counts) {
      if (!standings.has(key) && !owners.get(namespace, anchor)) this.#counts.delete(key);
    }
  }

  countOf(key: string): number {
    return this.#counts.get(key)?.count ?? 0;
  }

  /** By `containerKey`. */
  get counts(): ReadonlyMap<string, KillCount> {
    return this.#counts;
  }
}
