import { ELASTIC_LABEL, RIGHT_SIZE_LABEL } from "../src/api/names.js";
import type { KubeObject } from "../src/api/kubernetes/objects.js";
import type { PodQos } from "../src/api/ensurance/qos.js";
import { NAMESPACES, POD_QOS, type ApiResource } from "../src/api/resources.js";
import type { ObjectCache, ObjectSource, Projection } from "../src/kube/cache.js";
import { watchWorkloads, type WorkloadView } from "../src/kube/workload-view.js";
import { Lenders } from "./elastic/lenders.js";

/** The webhook's caches, over a cluster or a snapshot. */
export interface ClusterView extends WorkloadView {
  /** The kinds whose cache may be missing changes. */
  stale(): string[];
  /** The value of the namespace's opt-in label. */
  labelOf(namespace: string): string | undefined;
  /** The value of the namespace's label for lent capacity. */
  elasticLabelOf(namespace: string): string | undefined;
  /** Those that ask for their pods to be converted, by name. */
  elasticPodQos(): ReadonlyMap<string, Pick<PodQos, "spec">>;
  readonly lenders: Lenders;
}

function optInsOf({ metadata: { labels } }: KubeObject) {
  const [rightSize, elastic] = [labels?.[RIGHT_SIZE_LABEL], labels?.[ELASTIC_LABEL]];
  return (rightSize ?? elastic) === undefined ? undefined : { rightSize, elastic };
}

export function watchCluster(source: ObjectSource, systemNamespace: string, signal: AbortSignal): ClusterView {
  const caches: { readonly plural: string; readonly cache: ObjectCache<unknown> }[] = [];
  function watch<O extends KubeObject, T>(resource: ApiResource, project: Projection<O, T>): ObjectCache<T> {
    const cache = source.watch(resource, project);
    caches.push({ plural: resource.plural, cache });
    return cache;
  }

  const labels = watch(NAMESPACES, optInsOf);
  const podQos = watch(POD_QOS, ({ spec }: PodQos) => (spec.elastic === true ? { spec } : undefined));
  const lenders = new Lenders(source, signal);
  labels.onChange(({ after }) => after?.elastic === "true" && lenders.follow());
  podQos.onChange(() => lenders.follow());
  const workloads = watchWorkloads({ watch, fetch: source.fetch.bind(source) }, systemNamespace, signal);

  return {
    stale: () => caches.filter(({ cache }) => !cache.live).map(({ plural }) => plural),
    labelOf: (namespace) => labels.get("", namespace)?.rightSize,
    elasticLabelOf: (namespace) => labels.get("", namespace)?.elastic,
    elasticPodQos: () => podQos.inNamespace(""),
    lenders,
    ...workloads,
  };
}
