import { ownerChain, type Owner } from "../../decisions/workloads/ownership.js";
import { BUILT_IN_WORKLOADS } from "../../api/resources.js";
import type { ObjectCache } from "../../kube/cache.js";
import type { Inventory } from "../recommender/inventory.js";

export interface Placed {
  /** The top of the chain of owners. */
  readonly workload: Owner;
  /** The highest owner that is watched, whose existence stands for the workload's: a Rollout's is its ReplicaSet. */
  readonly anchor: Owner;
}

/** Who owns whom, among Kubernetes' own kinds. */
export class Workloads {
  readonly #caches: ReadonlyMap<string, ObjectCache<{ readonly owner: Owner | undefined }>>;

  constructor(inventory: Inventory) {
    this.#caches = new Map(BUILT_IN_WORKLOADS.map((resource) => [resource.kind, inventory.watch(resource)]));
  }

  get synced(): boolean {
    return [...this.#caches.values()].every(({ synced }) => synced);
  }

  has(namespace: string, owner: Owner): boolean {
    return this.#find(namespace, owner) !== undefined;
  }

  /** Undefined for an owner of a watched kind that is gone, or not yet seen. */
  place(namespace: string, owner: Owner): Placed | undefined {
    const chain = [owner, ...ownerChain(owner, (each) => this.#find(namespace, each)?.owner)];
    const workload = chain.at(-1) ?? owner;
    if (this.#caches.has(workload.kind) && !this.has(namespace, workload)) return undefined;
    return { workload, anchor: chain.findLast((each) => this.has(namespace, each)) ?? owner };
  }

  #find(namespace: string, { kind, name }: Owner) {
    return this.#caches.get(kind)?.get(namespace, name);
  }
}
