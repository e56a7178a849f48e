import { allContainers, controllerOf, type Pod } from "../src/api/kubernetes/objects.js";
import { estimateUsage } from "../src/decisions/placement/estimate.js";
import type { LoadPolicy } from "../src/decisions/placement/policy.js";
import type { ResolvedWorkload } from "../src/decisions/workloads/resolve.js";
import { ObjectSource } from "../src/kube/object-source.js";
import { OwnerIndex, watchIntermediateOwners } from "../src/kube/owners.js";
import { watchRecommendedSizes } from "../src/kube/records.js";
import { workloadResolver, type WorkloadResolver } from "../src/kube/workloads.js";
import { InputError } from "../src/units/errors.js";
import type { Amounts } from "../src/units/resources.js";
import type { Clock } from "../src/units/time.js";

/** Estimates how much a pod will use, from its workload's Recommendation where there is one. */
export class PodUsageEstimator {
  readonly #owners: OwnerIndex;
  readonly #resolve: WorkloadResolver;

  constructor(source: ObjectSource, systemNamespace: string, clock: Clock) {
    this.#resolve = workloadResolver({ recommendations: watchRecommendedSizes(source, systemNamespace) }, clock);
    this.#owners = watchIntermediateOwners(source, { metadataOnly: true });
  }

  /** Undefined for a pod that nothing owns. */
  workloadOf({ metadata, spec }: Pod): ResolvedWorkload | undefined {
    const controller = controllerOf(metadata);
    const namespace = metadata.namespace || "default";
    return controller && this.#resolve(namespace, this.#owners.chain(namespace, controller), allContainers(spec));
  }

  /** A pod whose amounts cannot be read is placed as one of unknown size. */
  estimate(pod: Pod, policy: LoadPolicy): Amounts {
    const containers = this.workloadOf(pod)?.containers;
    try {
      return estimateUsage(pod, { get: (name) => containers?.get(name)?.target }, policy);
    } catch (error) {
      if (error instanceof InputError) return {};
      throw error;
    }
  }
}
