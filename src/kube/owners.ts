import { groupOf, type OwnerReference, type Workload } from "../api/kubernetes/objects.js";
import type { ApiResource } from "../api/resources.js";
import { BUILT_IN_WORKLOADS, INTERMEDIATE_WORKLOADS } from "../decisions/workloads/kinds.js";
import { ownerChain, workloadKey, type Owner } from "../decisions/workloads/ownership.js";
import type { PodRecord } from "../decisions/workloads/pod-record.js";
import { workloadRecord, type WorkloadRecord } from "../decisions/workloads/workload-record.js";
import { memoize } from "../units/intern.js";
import { ObjectCache, type Index, type SyncState } from "./cache.js";
import { ObjectSource, type WatchOptions } from "./object-source.js";
import { watchPods } from "./records.js";

/** Well inside the time that the API server gives a webhook. */
const DIRECT_READ_MS = 500;

const byOwner = ({ owner }: WorkloadRecord, namespace: string) => owner && workloadKey(namespace, owner);
const byController = ({ controller }: PodRecord, namespace: string) => controller && workloadKey(namespace, controller);

/** An owner as an owner reference names it, or as kube-state-metrics does, which gives no `apiVersion`. */
type OwnerName = Owner & { readonly apiVersion?: string };

/** Volcano's Job is not Kubernetes' Job, so the group must match too, if it is given. */
const isOfKind = (resource: ApiResource, { apiVersion, kind }: Omit<OwnerName, "name">) =>
  resource.kind === kind && (!apiVersion || groupOf(apiVersion) === groupOf(resource.apiVersion));

/** Who owns whom. An instance holds no data of its own, so each part of a process can have one. */
export class OwnerIndex {
  /** The caches of the workload kinds that it knows. A part that watches a custom kind may add that cache. */
  readonly kinds: Set<ObjectCache<WorkloadRecord>>;
  readonly #childrenIn = memoize((cache: ObjectCache<WorkloadRecord>) => cache.index(byOwner));
  #podsByController: Index<PodRecord> | undefined;

  constructor(
    private readonly source: ObjectSource,
    kinds: readonly ObjectCache<WorkloadRecord>[],
    private readonly pods?: ObjectCache<PodRecord>,
  ) {
    this.kinds = new Set(kinds);
  }

  /** All that it reads. Its answers are incomplete until these are in sync. */
  get caches(): SyncState[] {
    return this.pods ? [...this.kinds, this.pods] : [...this.kinds];
  }

  /** Undefined for a kind that is not watched. */
  cacheOf(type: Omit<OwnerName, "name">): ObjectCache<WorkloadRecord> | undefined {
    for (const cache of this.kinds) if (isOfKind(cache.resource, type)) return cache;
    return undefined;
  }

  get(namespace: string, owner: OwnerName): WorkloadRecord | undefined {
    for (const cache of this.kinds) {
      const found = isOfKind(cache.resource, owner) ? cache.get(namespace, owner.name) : undefined;
      if (found !== undefined) return found;
    }
    return undefined;
  }

  /** Whether a pod or a workload exists. */
  has(namespace: string, object: OwnerName): boolean {
    return (object.kind === "Pod" ? this.pods?.get(namespace, object.name) : this.get(namespace, object)) !== undefined;
  }

  inNamespace(namespace: string): WorkloadRecord[] {
    return [...this.kinds].flatMap((cache) => [...cache.inNamespace(namespace).values()]);
  }

  /** The controller of a pod or a workload. */
  ownerOf(namespace: string, object: OwnerName): OwnerReference | undefined {
    return object.kind === "Pod"
      ? this.pods?.get(namespace, object.name)?.controller
      : this.get(namespace, object)?.owner;
  }

  /** The object, and then its owners from the nearest up: a ReplicaSet, and then its Deployment. */
  chain(namespace: string, object: OwnerName): Owner[] {
    return [object, ...ownerChain(object, (each) => this.ownerOf(namespace, each))];
  }

  /** The ReplicaSets, Jobs and other workloads below a workload, at any depth. */
  ownedBy(namespace: string, workload: Owner): WorkloadRecord[] {
    const childrenOf = (owner: Owner) =>
      [...this.kinds].flatMap((cache) => [...this.#childrenIn(cache)(workloadKey(namespace, owner))]);
    // A Set visits what is added during the loop, and visits it once, so a cycle of owners ends.
    const found = new Set(childrenOf(workload));
    for (const child of found) for (const below of childrenOf(child)) found.add(below);
    return [...found];
  }

  /** The pods that a workload owns, directly or through others. */
  podsOf(namespace: string, workload: Owner): PodRecord[] {
    const index = (this.#podsByController ??= this.pods?.index(byController));
    const keys = new Set([workload, ...this.ownedBy(namespace, workload)].map((each) => workloadKey(namespace, each)));
    return [...keys].flatMap((key) => [...(index?.(key) ?? [])]);
  }

  /**
   * The `chain` of a pod's controller, and how many pods that wants. A new ReplicaSet's first pod can arrive before the
   * ReplicaSet does, so one that is not cached is read directly. Undefined if it does not exist.
   */
  async lookUp(namespace: string, controller: OwnerReference, signal: AbortSignal) {
    const cache = this.cacheOf(controller);
    if (cache === undefined) return { owners: [controller], replicas: 1 };
    const { name, uid } = controller;
    // Objects that people write for a snapshot have no uid.
    const isIt = (found?: WorkloadRecord) => found !== undefined && (!found.uid || !uid || found.uid === uid);
    let record = cache.get(namespace, name);
    if (!isIt(record)) {
      const options = { signal, timeoutMs: DIRECT_READ_MS, attempts: 1 };
      const fetched = await this.source.fetch<Workload>(cache.resource, { namespace, name }, options);
      record = fetched && workloadRecord(fetched);
    }
    if (record === undefined || !isIt(record)) return undefined;
    const above = record.owner === undefined ? [] : this.chain(namespace, record.owner);
    return { owners: [controller, ...above], replicas: record.replicas ?? record.parallelism ?? 1 };
  }
}

export const watchWorkloadKind = (source: ObjectSource, resource: ApiResource, options?: WatchOptions) =>
  source.watch(resource, workloadRecord, options);

/** Knows every pod, and every workload of Kubernetes' own kinds. */
export function watchOwners(source: ObjectSource): OwnerIndex {
  const kinds = BUILT_IN_WORKLOADS.map((resource) => watchWorkloadKind(source, resource));
  return new OwnerIndex(source, kinds, watchPods(source));
}

/** Knows only the kinds between a pod and its workload, which is enough to find a given pod's owners. */
export function watchIntermediateOwners(source: ObjectSource, options?: WatchOptions): OwnerIndex {
  const kinds = INTERMEDIATE_WORKLOADS.map((resource) => watchWorkloadKind(source, resource, options));
  return new OwnerIndex(source, kinds);
}
