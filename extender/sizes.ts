import { byPreference, targetOf } from "../src/decisions/workloads/advice-source.js";
import type { Pod } from "../src/api/kubernetes/objects.js";
import { ownerChain, ownerOf, workloadKey, type Owner } from "../src/decisions/workloads/ownership.js";
import type { Recommendation } from "../src/api/analysis/recommendation.js";
import { readRecommendation, hasTarget } from "../src/api/analysis/recommended-value.js";
import { JOBS, RECOMMENDATIONS, REPLICA_SETS } from "../src/api/resources.js";
import { indexBy, type ObjectCache, type ObjectSource } from "../src/kube/cache.js";
import { estimateUsage } from "../src/decisions/placement/estimate.js";
import type { LoadPolicy } from "../src/decisions/placement/policy.js";
import { InputError } from "../src/units/errors.js";
import type { Amounts } from "../src/units/resources.js";

/** A Recommendation's targets, by container. */
export interface Advice {
  readonly namespace: string;
  readonly name: string;
  readonly workload: string;
  readonly containers: ReadonlyMap<string, Amounts>;
}

function readAdvice(recommendation: Recommendation, systemNamespace: string): Advice | undefined {
  const target = targetOf(recommendation, systemNamespace);
  if (target === undefined) return undefined;
  const advised = [...readRecommendation(recommendation)].filter(([, advice]) => hasTarget(advice));
  const { namespace = "", name = "" } = recommendation.metadata;
  const containers = new Map(advised.map(([container, advice]) => [container, advice.target]));
  return containers.size === 0
    ? undefined
    : { namespace, name, workload: workloadKey(target.namespace, target), containers };
}

/** Tells how much a pod will use, from its workload's Recommendation where there is one. */
export class PodSizes {
  readonly caches: readonly ObjectCache<unknown>[];
  readonly #adviceFor: (workload: string) => Iterable<Advice>;
  readonly #owners: ReadonlyMap<string, ObjectCache<Owner>>;

  constructor(source: ObjectSource, systemNamespace: string) {
    const advice = source.watch(RECOMMENDATIONS, (each: Recommendation) => readAdvice(each, systemNamespace));
    this.#adviceFor = indexBy(advice, ({ workload }) => workload);
    this.#owners = new Map(
      [REPLICA_SETS, JOBS].map((link) => [link.kind, source.watch(link, ownerOf, { metadataOnly: true })]),
    );
    this.caches = [advice, ...this.#owners.values()];
  }

  /** That of the nearest owner that has any, as the webhook chooses. */
  adviceFor(pod: Pod): Advice | undefined {
    const controller = ownerOf(pod);
    if (controller === undefined) return undefined;
    const namespace = pod.metadata.namespace || "default";
    const above = ownerChain(controller, ({ kind, name }) => this.#owners.get(kind)?.get(namespace, name));
    for (const owner of [controller, ...above]) {
      const [advice] = [...this.#adviceFor(workloadKey(namespace, owner))].sort(byPreference(namespace));
      if (advice !== undefined) return advice;
    }
    return undefined;
  }

  /** A pod whose amounts cannot be read is placed as one of unknown size. */
  estimate(pod: Pod, policy: LoadPolicy): Amounts {
    try {
      return estimateUsage(pod, this.adviceFor(pod)?.containers, policy);
    } catch (error) {
      if (error instanceof InputError) return {};
      throw error;
    }
  }
}
