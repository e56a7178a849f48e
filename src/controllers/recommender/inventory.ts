import { isDeepStrictEqual } from "node:util";
import type { Workload } from "../../api/kubernetes/objects.js";
import { ownerChain, ownerKey, type Owner, type OwnerLookup } from "../../decisions/workloads/ownership.js";
import { BUILT_IN_WORKLOADS, PODS, type ApiResource } from "../../api/resources.js";
import { GroupedMap, type ObjectCache } from "../../kube/cache.js";
import type { Informer } from "../../kube/informer.js";
import { createStopper } from "../../runtime/runtime.js";
import type { Context } from "../context.js";
import { viewPod, viewWorkload, type PodView, type WorkloadView } from "./views.js";

export type WorkloadCache = Informer<Workload, WorkloadView>;

const kindKey = ({ apiVersion, kind }: Pick<ApiResource, "apiVersion" | "kind">) => `${apiVersion}/${kind}`;
/** Such a workload bears on volumes, which are cluster-scoped. */
const hasClaims = (workload: WorkloadView | undefined) =>
  Boolean(workload?.claims.length || workload?.claimStems.length);
/** A killed pod is often deleted before the recommender has looked at it. */
const DEPARTED_MS = 10 * 60_000;

/** The cluster's workloads and pods, and who owns whom. */
export class Inventory {
  /** The caches without which ownership cannot be told. */
  readonly essential: readonly ObjectCache<unknown>[];
  readonly #context: Context;
  readonly #changed: (namespace: string) => void;
  readonly #pods: ObjectCache<PodView>;
  readonly #departed = new GroupedMap<PodView>();
  readonly #kinds = new Map<string, { readonly cache: WorkloadCache; readonly stopper?: AbortController }>();

  /** `changed` hears of each namespace in which something that bears on advice has changed. */
  constructor(context: Context, changed: (namespace: string) => void) {
    this.#context = context;
    this.#changed = changed;
    this.#pods = context.cluster.share(PODS, viewPod);
    this.#pods.onChange(({ namespace, before, after }) => {
      if (after === undefined && before !== undefined && before.oomKills.length > 0) this.#remember(namespace, before);
      if (after !== undefined && !isDeepStrictEqual(before, after)) changed(namespace);
    });
    this.essential = [this.#pods, ...BUILT_IN_WORKLOADS.map((resource) => this.watch(resource))];
  }

  /** The cache of a kind, if it is being watched. */
  find(resource: Pick<ApiResource, "apiVersion" | "kind">): WorkloadCache | undefined {
    return this.#kinds.get(kindKey(resource))?.cache;
  }

  watch(resource: ApiResource): WorkloadCache {
    const known = this.find(resource);
    if (known !== undefined) return known;
    const stopper = BUILT_IN_WORKLOADS.includes(resource) ? undefined : createStopper(this.#context.signal);
    const cache = this.#context.cluster.watch(resource, viewWorkload, { signal: stopper?.signal });
    cache.onChange(({ namespace, before, after }) => {
      if (isDeepStrictEqual(before, after)) return;
      this.#changed(namespace);
      if (hasClaims(before) || hasClaims(after)) this.#changed("");
    });
    this.#kinds.set(kindKey(resource), { cache, stopper });
    return cache;
  }

  /** Stops watching the custom kinds that are not listed. */
  retain(wanted: readonly Pick<ApiResource, "apiVersion" | "kind">[]): void {
    const keys = new Set([...BUILT_IN_WORKLOADS, ...wanted].map(kindKey));
    for (const [key, { stopper }] of this.#kinds) {
      if (keys.has(key)) continue;
      stopper?.abort();
      this.#kinds.delete(key);
    }
  }

  get(namespace: string, { kind, name }: Owner): WorkloadView | undefined {
    for (const { cache } of this.#kinds.values()) {
      const workload = cache.resource.kind === kind ? cache.get(namespace, name) : undefined;
      if (workload !== undefined) return workload;
    }
    return undefined;
  }

  ownersIn(namespace: string): OwnerLookup {
    return (object) => {
      if (object.kind !== "Pod") return this.get(namespace, object)?.owner;
      return (this.#pods.get(namespace, object.name) ?? this.#departed.get(namespace, object.name))?.owner;
    };
  }

  /** The built-in workloads of one name. */
  named(namespace: string, name: string): WorkloadView[] {
    return BUILT_IN_WORKLOADS.flatMap((resource) => this.find(resource)?.get(namespace, name) ?? []);
  }

  all(namespace: string): WorkloadView[] {
    return [...this.#kinds.values()].flatMap(({ cache }) => [...cache.inNamespace(namespace).values()]);
  }

  /** The number of pods and workloads. */
  sizeOf(namespace: string): number {
    let size = this.#pods.inNamespace(namespace).size;
    for (const { cache } of this.#kinds.values()) size += cache.inNamespace(namespace).size;
    return size;
  }

  /** The workloads that nothing owns. */
  topLevel(namespace: string): WorkloadView[] {
    return this.all(namespace).filter(({ owner }) => owner === undefined);
  }

  /** By `ownerKey`. A pod counts for every owner above it, since a target may sit in the middle of a chain. */
  podsByOwner(namespace: string): GroupedMap<PodView> {
    const ownerOf = this.ownersIn(namespace);
    const byOwner = new GroupedMap<PodView>();
    for (const pod of [...this.#departed.group(namespace).values(), ...this.#pods.inNamespace(namespace).values()]) {
      for (const owner of [pod.owner, ...ownerChain(pod.owner, ownerOf)]) byOwner.set(ownerKey(owner), pod.name, pod);
    }
    return byOwner;
  }

  #remember(namespace: string, pod: PodView): void {
    this.#departed.set(namespace, pod.name, { ...pod, ended: true });
    setTimeout(() => this.#departed.set(namespace, pod.name, undefined), DEPARTED_MS).unref();
  }
}
