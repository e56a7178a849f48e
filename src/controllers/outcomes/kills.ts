import { Counter } from "prom-client";
import type { Owner } from "../../decisions/workloads/ownership.js";
import type { Change } from "../../kube/cache.js";
import { OwnerIndex } from "../../kube/owners.js";
import type { Context } from "../context.js";
import { containerKey, newKills, type ContainerOutcome, type OutcomePod, type WorkloadContainer } from "./pods.js";

interface WorkloadOwners {
  /** The top of the chain of owners. */
  readonly workload: Owner;
  /**
   * The highest owner of a watched kind. The workload counts as existing while it does. For a Rollout it is the
   * ReplicaSet.
   */
  readonly anchor: Owner;
}

/** Returns undefined if the workload is of a watched kind and is gone or not cached yet. */
export function workloadOwnersOf(owners: OwnerIndex, namespace: string, owner: Owner): WorkloadOwners | undefined {
  const chain = owners.chain(namespace, owner);
  const workload = chain.at(-1) ?? owner;
  if (owners.cacheOf(workload) && !owners.get(namespace, workload)) return undefined;
  return { workload, anchor: chain.findLast((each) => owners.get(namespace, each)) ?? owner };
}

type KillCount = WorkloadContainer & WorkloadOwners & { count: number };

/**
 * Crane's counter of OOM kills, for all pods. Unlike in Crane, each kill counts once and a series is removed with its
 * pod.
 */
export function countPodKills({ registry }: Context): (change: Change<OutcomePod>) => void {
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

/**
 * Counts the OOM kills of sized containers. A count outlives the pod and a rollback, and lasts as long as the workload.
 */
export class SizedKills {
  readonly #counts = new Map<string, KillCount>();
  #unattributed: { readonly pod: OutcomePod; readonly container: string }[] = [];

  /** Kills before `since`, in Unix seconds, were counted by the previous leader. */
  constructor(private readonly since: number) {}

  observe({ before, after }: Change<OutcomePod>): void {
    if (after === undefined) return;
    // A rollback can come in the same change as the kill that caused it.
    const sized = before?.uid === after.uid ? before.sized : after.sized;
    for (const { container, time } of newKills(before, after)) {
      if (time >= this.since && sized.some(({ name }) => name === container))
        this.#unattributed.push({ pod: after, container });
    }
  }

  /** Attributes new kills to their workloads, and forgets the workloads that are gone. */
  attribute(owners: OwnerIndex, outcomes: ReadonlyMap<string, ContainerOutcome>): void {
    for (const { pod, container } of this.#unattributed) {
      const found = workloadOwnersOf(owners, pod.namespace, pod.owner);
      if (found === undefined) continue;
      const entry = { namespace: pod.namespace, container, ...found };
      this.#counts.set(containerKey(entry), { ...entry, count: this.countOf(containerKey(entry)) + 1 });
    }
    this.#unattributed = [];
    for (const [key, { namespace, anchor }] of this.#counts) {
      if (!outcomes.has(key) && !owners.get(namespace, anchor)) this.#counts.delete(key);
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
