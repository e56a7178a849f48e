import type { Evpa } from "../../api/evpa.js";
import { WORKLOAD_ANNOTATIONS } from "../../api/names.js";
import { formatTargetAnnotation, hasTarget, type WorkloadAdvice } from "../../api/recommended-value.js";
import { BUILT_IN_WORKLOADS, EVPAS } from "../../api/resources.js";
import type { KubeClient } from "../../kube/client.js";
import type { RecommenderState } from "./state.js";
import type { Task } from "./survey.js";
import type { WorkloadView } from "./views.js";

/** Does what the Recommendation's `adoptionType` asks for. No type changes a request. */
export async function adopt(
  { workload, adoptionType }: Task,
  advice: WorkloadAdvice,
  { client, state, signal }: { client: KubeClient; state: RecommenderState; signal: AbortSignal },
): Promise<void> {
  if (adoptionType === "Status") return;
  const annotation = [...advice.values()].some(hasTarget) ? formatTargetAnnotation(advice) : undefined;
  const resource = state.inventory.find(workload)?.resource;
  if (resource !== undefined && annotation !== workload.annotation) {
    const patch = { metadata: { annotations: { [WORKLOAD_ANNOTATIONS.resourceRecommendation]: annotation ?? null } } };
    // Through `status` davit needs no right to change a workload's spec. Custom kinds ignore metadata there.
    const subresource = BUILT_IN_WORKLOADS.includes(resource) ? "status" : undefined;
    await client.patch(resource, workload, patch, { subresource, signal });
  }
  if (
    adoptionType === "Auto" &&
    annotation !== undefined &&
    state.evpasFor(workload.namespace, workload).length === 0
  ) {
    state.evpas.anticipate(await client.create(EVPAS, dormantEvpa(workload, advice), { signal }));
  }
}

function dormantEvpa({ apiVersion, kind, namespace, name }: WorkloadView, advice: WorkloadAdvice): Evpa {
  return {
    metadata: { namespace, name },
    spec: {
      targetRef: { apiVersion, kind, name },
      updatePolicy: { updateMode: "Off" },
      resourcePolicy: { containerPolicies: [...advice.keys()].map((containerName) => ({ containerName })) },
    },
  };
}
