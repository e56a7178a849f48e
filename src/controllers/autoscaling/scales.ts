import type { TargetReference } from "../../api/kubernetes/hpa.js";
import type { ScaleObject } from "../../api/kubernetes/objects.js";
import type { ApiResource } from "../../api/resources.js";
import type { PodRequests } from "../../decisions/autoscale/requests.js";
import { servedReference, targetKey, WORKLOAD_KINDS } from "../../decisions/workloads/kinds.js";
import type { WorkloadRecord } from "../../decisions/workloads/workload-record.js";
import { ObjectCache } from "../../kube/cache.js";
import { discover } from "../../kube/discovery.js";
import { watchWorkloadKind } from "../../kube/owners.js";
import { related, type Watch } from "../../runtime/controller.js";
import { InputError, quote } from "../../units/errors.js";
import type { Context } from "../context.js";
import { memoize } from "../../units/intern.js";

export interface Scale {
  /** `spec.replicas`. */
  readonly replicas: number;
  /** `status.replicas`, which counts the surge of a rollout. */
  readonly observedReplicas: number;
  /** As text; empty if the kind publishes none. */
  readonly selector: string;
  /** Of the pod template. Only the cached kinds have it. */
  readonly requests?: PodRequests;
}

/** One object for each version of a workload, so that a caller can tell whether the cache has seen its write yet. */
const scaleOf = memoize(
  ({ replicas = 0, scale, requests }: WorkloadRecord): Scale | undefined => scale && { replicas, ...scale, requests },
);

/** Reads and writes the scale of any workload. Deployments and StatefulSets are read from memory. */
export class Scales {
  readonly caches: readonly ObjectCache<WorkloadRecord>[];
  readonly #discovered = new Map<string, ApiResource>();

  constructor(private readonly context: Context) {
    const cached = WORKLOAD_KINDS.filter(({ cachedScale }) => cachedScale);
    this.caches = cached.map(({ resource }) => watchWorkloadKind(context.cache, resource));
  }

  /** A change of a cached workload's scale enqueues the keys that `keysOf` gives for its `targetKey`. */
  watches(keysOf: (target: string) => Iterable<string>): Watch[] {
    return this.caches.map((cache) =>
      related(cache, (each) => keysOf(targetKey(each.namespace, each)), { by: scaleOf }),
    );
  }

  /** Undefined where the workload is missing, or its kind is not cached. */
  cached(namespace: string, reference: TargetReference): Scale | undefined {
    const workload = this.#cacheOf(reference)?.get(namespace, reference.name);
    return workload && scaleOf(workload);
  }

  /** Throws an InputError if there is no such workload, or it has no scale. */
  async get(namespace: string, reference: TargetReference, signal: AbortSignal): Promise<Scale> {
    const { kind, name } = reference;
    const scale = this.#cacheOf(reference)?.live
      ? this.cached(namespace, reference)
      : await this.#fetch(namespace, reference, signal);
    if (scale === undefined) throw new InputError(`there is no ${kind} ${quote(name)} in namespace ${namespace}`);
    return scale;
  }

  async set(namespace: string, reference: TargetReference, replicas: number, signal: AbortSignal): Promise<void> {
    const resource = await this.#resourceOf(reference, signal);
    const options = { subresource: "scale", signal };
    await this.context.client.patch(resource, { namespace, name: reference.name }, { spec: { replicas } }, options);
  }

  async #fetch(namespace: string, reference: TargetReference, signal: AbortSignal): Promise<Scale | undefined> {
    const resource = await this.#resourceOf(reference, signal);
    const options = { subresource: "scale", signal };
    const scale = await this.context.client.get<ScaleObject>(resource, { namespace, name: reference.name }, options);
    const { replicas: observedReplicas = 0, selector = "" } = scale?.status ?? {};
    return scale && { replicas: scale.spec?.replicas ?? 0, observedReplicas, selector };
  }

  #cacheOf(reference: TargetReference): ObjectCache<WorkloadRecord> | undefined {
    const { apiVersion, kind } = servedReference(reference);
    return this.caches.find(({ resource }) => resource.kind === kind && resource.apiVersion === apiVersion);
  }

  async #resourceOf(reference: TargetReference, signal: AbortSignal): Promise<ApiResource> {
    const { apiVersion, kind } = servedReference(reference);
    const key = `${apiVersion}/${kind}`;
    const known = this.#cacheOf(reference)?.resource ?? this.#discovered.get(key);
    if (known !== undefined) return known;
    const found = apiVersion ? await discover(this.context.client, { apiVersion, kind }, signal) : undefined;
    if (found === undefined) {
      throw new InputError(`the cluster serves no ${quote(kind)} at ${quote(apiVersion)}; correct scaleTargetRef`);
    }
    if (!found.namespaced || !found.subresources.includes("scale")) {
      throw new InputError(`a ${kind} has no scale in a namespace, so it cannot be autoscaled`);
    }
    this.#discovered.set(key, found);
    return found;
  }
}
