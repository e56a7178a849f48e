import type { OwnerReference } from "../api/kubernetes/objects.js";
import { ownerChain, workloadKey, type Owner } from "../decisions/workloads/ownership.js";
import type { Recommendation } from "../api/analysis/recommendation.js";
import { EVPAS, HPAS, JOBS, LIMIT_RANGES, RECOMMENDATIONS, REPLICA_SETS, RESOURCE_QUOTAS } from "../api/resources.js";
import { indexBy, type ObjectCache, type ObjectSource } from "./cache.js";
import { systemClock } from "../units/time.js";
import { adviceAt, adviceFact, evpaFact, hpaFact, linkFact, orUnreadable } from "../decisions/sizing/facts.js";
import type { Link, LinkFact, NamespaceRules, OwnerFacts, PodFacts, Targeted } from "../decisions/sizing/facts.js";
import { readLimitRange, type LimitRange } from "../decisions/sizing/limit-range.js";
import { readQuota, type ResourceQuota } from "../decisions/sizing/quota.js";

/** Well inside the time that the API server gives a webhook. */
const DIRECT_READ_MS = 500;

/** The caches from which a pod is sized. */
export interface WorkloadView {
  rulesOf(namespace: string): NamespaceRules;
  /** Undefined if the controller is a ReplicaSet or Job that cannot be found: its own owner is then unknown. */
  factsFor(namespace: string, controller: OwnerReference): Promise<PodFacts | undefined>;
}

export function watchWorkloads(source: ObjectSource, systemNamespace: string, signal: AbortSignal): WorkloadView {
  const byWorkload = <T extends Targeted>(cache: ObjectCache<T>) => indexBy(cache, ({ workload }) => workload);
  const limitRanges = source.watch(LIMIT_RANGES, (range: LimitRange) => orUnreadable(range, readLimitRange));
  const quotas = source.watch(RESOURCE_QUOTAS, (quota: ResourceQuota) => orUnreadable(quota, readQuota));
  const advice = byWorkload(source.watch(RECOMMENDATIONS, (each: Recommendation) => adviceFact(each, systemNamespace)));
  const evpas = byWorkload(source.watch(EVPAS, evpaFact));
  const hpas = byWorkload(source.watch(HPAS, hpaFact));
  const links = new Map([REPLICA_SETS, JOBS].map((kind) => [kind.kind, { kind, cache: source.watch(kind, linkFact) }]));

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
      advice: Array.from(advice(key), (each) => adviceAt(each, systemClock())),
      evpas: [...evpas(key)],
      hpas: [...hpas(key)],
    };
  }

  const rulesOf = (namespace: string): NamespaceRules => ({
    limitRanges: [...limitRanges.inNamespace(namespace).values()],
    quotas: [...quotas.inNamespace(namespace).values()],
  });

  return {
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
