import type { OomKill } from "../../api/analysis/container-recommendation.js";
import type { ApiResource } from "../../api/resources.js";
import { requestMillis, type PodRequests } from "../../decisions/autoscale/requests.js";
import type { ReplicaPod } from "../../decisions/recommend/replicas/preconditions.js";
import { oomKillsOf } from "../../decisions/workloads/oom-kills.js";
import type { OwnerLookup } from "../../decisions/workloads/ownership.js";
import { hasEnded, type PodRecord } from "../../decisions/workloads/pod-record.js";
import type { WorkloadRecord } from "../../decisions/workloads/workload-record.js";
import { ObjectCache } from "../../kube/cache.js";
import { OwnerIndex, watchOwners, watchWorkloadKind } from "../../kube/owners.js";
import { watchPods } from "../../kube/records.js";
import { createStopper } from "../../runtime/runtime.js";
import { GroupedMap } from "../../units/collections.js";
import { unlessInvalid } from "../../units/errors.js";
import { memoize } from "../../units/intern.js";
import { RESOURCES } from "../../units/resources.js";
import type { Context } from "../context.js";
import { sameKind } from "./plan.js";

export interface RecommenderPod extends ReplicaPod {
  readonly name: string;
  readonly containers: readonly string[];
  readonly containerRequests: PodRequests["containers"];
  readonly oomKills: readonly OomKill[];
}

const summarise = memoize((requests: PodRequests) => {
  const [cpuMillis, memoryMillis] = RESOURCES.map((resource) => requestMillis(requests, resource));
  return {
    containers: requests.containers.map(({ name }) => name),
    containerRequests: requests.containers,
    requests: { cpu: cpuMillis && cpuMillis / 1000, memory: memoryMillis && memoryMillis / 1000 },
  };
});

export function recommenderPod(pod: PodRecord): RecommenderPod {
  const { name, created, deleting, phase, ready } = pod;
  return {
    name,
    created,
    oomKills: unlessInvalid(() => oomKillsOf(pod)) ?? [],
    ended: deleting || hasEnded(phase),
    readySince: ready?.status === "True" ? ready.since : undefined,
    ...summarise(pod.requests),
  };
}

/** How long a deleted pod's OOM kills are kept. Such a pod is often deleted before its namespace is reconciled. */
const DELETED_POD_MS = 10 * 60_000;

/** The owner index, extended with the custom kinds that rules select and with recently deleted OOM-killed pods. */
export class WorkloadInventory {
  readonly owners: OwnerIndex;
  readonly pods: ObjectCache<PodRecord>;
  readonly #deletedPods = new GroupedMap<PodRecord>();
  readonly #customKinds = new Map<ObjectCache<WorkloadRecord>, AbortController>();

  constructor(private readonly context: Context) {
    this.owners = watchOwners(context.cache);
    this.pods = watchPods(context.cache);
    this.pods.onChange(({ before, after }) => {
      if (after === undefined && before !== undefined && oomKillsOf(before).length > 0) this.#remember(before);
    });
  }

  /** The cache of a kind at exactly this version, if it is being watched. */
  find(wanted: Pick<ApiResource, "apiVersion" | "kind">): ObjectCache<WorkloadRecord> | undefined {
    return [...this.owners.kinds].find(({ resource }) => sameKind(resource, wanted));
  }

  watchCustomKind(resource: ApiResource): ObjectCache<WorkloadRecord> {
    const stopper = createStopper(this.context.signal);
    const cache = watchWorkloadKind(this.context.cache.until(stopper.signal), resource);
    this.#customKinds.set(cache, stopper);
    this.owners.kinds.add(cache);
    return cache;
  }

  /** Stops watching the custom kinds that are not listed. */
  retain(wanted: readonly Pick<ApiResource, "apiVersion" | "kind">[]): void {
    for (const [cache, stopper] of this.#customKinds) {
      if (wanted.some((kind) => sameKind(kind, cache.resource))) continue;
      stopper.abort();
      this.#customKinds.delete(cache);
      this.owners.kinds.delete(cache);
    }
  }

  ownersIn(namespace: string): OwnerLookup {
    return (object) =>
      this.owners.ownerOf(namespace, object) ??
      (object.kind === "Pod" ? this.#deletedPods.get(namespace, object.name)?.controller : undefined);
  }

  /** The number of pods and workloads. */
  sizeOf(namespace: string): number {
    return [this.pods, ...this.owners.kinds].reduce((sum, cache) => sum + cache.inNamespace(namespace).size, 0);
  }

  podsOf({ namespace, kind, name }: WorkloadRecord): RecommenderPod[] {
    const isOurs = ({ controller }: PodRecord) =>
      controller &&
      this.owners.chain(namespace, controller).some((owner) => owner.kind === kind && owner.name === name);
    const deleted = [...this.#deletedPods.group(namespace).values()].filter(
      (pod) => !this.pods.get(namespace, pod.name) && isOurs(pod),
    );
    return [...deleted, ...this.owners.podsOf(namespace, { kind, name })].map(recommenderPod);
  }

  #remember(pod: PodRecord): void {
    this.#deletedPods.set(pod.namespace, pod.name, { ...pod, deleting: true });
    // This only expires a cache entry. Nothing needs reconciling then, so it does not go through the work queue.
    setTimeout(() => this.#deletedPods.set(pod.namespace, pod.name, undefined), DELETED_POD_MS).unref();
  }
}
