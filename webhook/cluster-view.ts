import { ELASTIC_LABEL, RIGHT_SIZE_LABEL } from "../src/api/names.js";
import type { KubeObject, OwnerReference } from "../src/api/objects.js";
import { ownerChain, workloadKey, type Owner } from "../src/api/ownership.js";
import type { PodQos } from "../src/api/qos.js";
import type { Recommendation } from "../src/api/recommendation.js";
import { EVPAS, HPAS, JOBS, LIMIT_RANGES, NAMESPACES, RECOMMENDATIONS } from "../src/api/resources.js";
import { POD_QOS, REPLICA_SETS, RESOURCE_QUOTAS, type ApiResource } from "../src/api/resources.js";
import { indexBy, type ObjectCache, type ObjectSource, type Projection } from "../src/kube/cache.js";
import { Lenders } from "./elastic/lenders.js";
import { adviceFact, evpaFact, hpaFact, linkFact, orUnreadable } from "../src/sizing/facts.js";
import type { Link, LinkFact, NamespaceRules, OwnerFacts, PodFacts, Targeted } from "../src/sizing/facts.js";
import { readLimitRange, type LimitRange } from "../src/sizing/limit-range.js";
import { readQuota, type ResourceQuota } from "../src/sizing/quota.js";

/** Well inside the time that the API server gives a webhook. */
const DIRECT_READ_MS = 500;

/** The webhook's caches, over a cluster or a snapshot. */
export interface ClusterView {
  /** The kinds whose cache may be missing changes. */
  stale(): string[];
  /** The value of the namespace's opt-in label. */
  labelOf(namespace: string): string | undefined;
  /** The value of the namespace's label for lent capacity. */
  elasticLabelOf(namespace: string): string | undefined;
  /** Those that ask for their pods to be converted, by name. */
  elasticPodQos(): ReadonlyMap<string, Pick<PodQos, "spec">>;
  readonly lenders: Lenders;
  rulesOf(namespace: string): NamespaceRules;
  /** Undefined if the controller is a ReplicaSet or Job that cannot be found: its own owner is then unknown. */
  factsFor(namespace: string, controller: OwnerReference): Promise<PodFacts | undefined>;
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
  const byWorkload = <T extends Targeted>(cache: ObjectCache<T>) => indexBy(cache, ({ workload }) => workload);

  const labels = watch(NAMESPACES, optInsOf);
  const podQos = watch(POD_QOS, ({ spec }: PodQos) => (spec.elastic === true ? { spec } : undefined));
  const lenders = new Lenders(source, signal);
  labels.onChange(({ after }) => after?.elastic === "true" && lenders.follow());
  podQos.onChange(() => lenders.follow());
  const limitRanges = watch(LIMIT_RANGES, (range: LimitRange) => orUnreadable(range, readLimitRange));
  const quotas = watch(RESOURCE_QUOTAS, (quota: ResourceQuota) => orUnreadable(quota, readQuota));
  const advice = byWorkload(watch(RECOMMENDATIONS, (each: Recommendation) => adviceFact(each, systemNamespace)));
  const evpas = byWorkload(watch(EVPAS, evpaFact));
  const hpas = byWorkload(watch(HPAS, hpaFact));
  const links = new Map([REPLICA_SETS, JOBS].map((kind) => [kind.kind, { kind, cache: watch(kind, linkFact) }]));

  /** A new ReplicaSet's first pod can arrive before the ReplicaSet does. */
  async function linkOf(namespace: string, { apiVersion, kind, name, uid }: OwnerReference) {
    const known = links.get(kind);
    if (known?.kind.apiVersion !== apiVersion) return { uid, owner: undefined, replicas: 1 };
    // Objects that people write for a snapshot have no uid.
    const isIt = (link: LinkFact | undefined) => link !== undefined && (!link.uid || !uid || link.uid === uid);
    const cached = known.cache.get(namespace, name);
    if (isIt(cached)) return cached;
    const options = { signal, timeoutMs: DIRECT_READ_MS, attempts: 1 };
    const fetched = await source.fetch<Link>(known.kind, { namespace, name }, options);
    return [fetched && linkFact(fetched)].find(isIt);
  }

  function ownerFacts(namespace: string, owner: Owner): OwnerFacts {
    const key = workloadKey(namespace, owner);
    return {
      kind: owner.kind,
      name: owner.name,
      advice: [...advice(key)],
      evpas: [...evpas(key)],
      hpas: [...hpas(key)],
    };
  }

  const rulesOf = (namespace: string): NamespaceRules => ({
    limitRanges: [...limitRanges.inNamespace(namespace).values()],
    quotas: [...quotas.inNamespace(namespace).values()],
  });

  return {
    stale: () => caches.filter(({ cache }) => !cache.live).map(({ plural }) => plural),
    labelOf: (namespace) => labels.get("", namespace)?.rightSize,
    elasticLabelOf: (namespace) => labels.get("", namespace)?.elastic,
    elasticPodQos: () => podQos.inNamespace(""),
    lenders,
    rulesOf,
    async factsFor(namespace, controller) {
      const link = await linkOf(namespace, controller);
      if (link === undefined) return undefined;
      const above = ownerChain<Owner>(controller, (owner) =>
        owner === controller ? link.owner : links.get(owner.kind)?.cache.get(namespace, owner.name)?.owner,
      );
      const rules = rulesOf(namespace);
      return {
        namespace,
        owners: [controller, ...above].map((owner) => ownerFacts(namespace, owner)),
        replicas: link.replicas,
        limitRanges: rules.limitRanges,
        quotas: rules.quotas,
      };
    },
  };
}
