import type { LabelSelector } from "../../api/kubernetes/schemas.js";
import type { TargetReference } from "../../api/kubernetes/hpa.js";
import type { KubeObject, PodSpec, Workload } from "../../api/kubernetes/objects.js";
import { BUILT_IN_WORKLOADS, type ApiResource } from "../../api/resources.js";
import { servedReference, targetKey } from "../../decisions/workloads/scale-target.js";
import { formatLabelSelector } from "../../api/kubernetes/selector-text.js";
import { requestsOf, type PodRequests } from "../../decisions/autoscale/requests.js";
import { discover } from "../../kube/discovery.js";
import type { Informer } from "../../kube/informer.js";
import { InputError, quote } from "../../units/errors.js";
import type { Context } from "../context.js";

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

interface Scalable extends KubeObject {
  readonly spec?: { readonly replicas?: number; readonly selector?: LabelSelector } & Workload["spec"];
  readonly status?: { readonly replicas?: number; readonly selector?: string };
}

const CACHED = BUILT_IN_WORKLOADS.filter(({ kind }) => kind === "Deployment" || kind === "StatefulSet");

const view = ({ spec, status }: Scalable, selector: string, template?: PodSpec): Scale => ({
  replicas: spec?.replicas ?? 0,
  observedReplicas: status?.replicas ?? 0,
  selector,
  ...(template && { requests: requestsOf(template) }),
});

/** Reads and writes the scale of any workload. Deployments and StatefulSets are read from memory. */
export class Scales {
  readonly caches: readonly Informer<Scalable, Scale>[];
  readonly #discovered = new Map<string, ApiResource>();

  constructor(private readonly context: Context) {
    this.caches = CACHED.map((resource) =>
      context.cluster.watch(resource, (workload: Scalable) =>
        view(workload, formatLabelSelector(workload.spec?.selector), workload.spec?.template?.spec),
      ),
    );
  }

  /** The listener gets the `targetKey` of each cached workload that changes. */
  onChange(listener: (target: string) => void): void {
    for (const cache of this.caches) {
      cache.onChange(({ namespace, name }) => listener(targetKey(namespace, { ...cache.resource, name })));
    }
  }

  /** Undefined where the workload is missing, or its kind is not cached. */
  cached(namespace: string, reference: TargetReference): Scale | undefined {
    return this.#cacheOf(reference)?.get(namespace, reference.name);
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
    await this.context.cluster.client.patch(
      resource,
      { namespace, name: reference.name },
      { spec: { replicas } },
      options,
    );
  }

  async #fetch(namespace: string, reference: TargetReference, signal: AbortSignal): Promise<Scale | undefined> {
    const resource = await this.#resourceOf(reference, signal);
    const options = { subresource: "scale", signal };
    const scale = await this.context.cluster.client.get<Scalable>(
      resource,
      { namespace, name: reference.name },
      options,
    );
    return scale && view(scale, scale.status?.selector ?? "");
  }

  #cacheOf(reference: TargetReference): Informer<Scalable, Scale> | undefined {
    const { apiVersion, kind } = servedReference(reference);
    return this.caches.find(({ resource }) => resource.kind === kind && resource.apiVersion === apiVersion);
  }

  async #resourceOf(reference: TargetReference, signal: AbortSignal): Promise<ApiResource> {
    const { apiVersion, kind } = servedReference(reference);
    const key = `${apiVersion}/${kind}`;
    const known = this.#cacheOf(reference)?.resource ?? this.#discovered.get(key);
    if (known !== undefined) return known;
    const found = apiVersion ? await discover(this.context.cluster.client, { apiVersion, kind }, signal) : undefined;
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
