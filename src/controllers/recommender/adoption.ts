import { BUILT_IN_WORKLOADS } from "../../decisions/workloads/kinds.js";
import type { KubeClient } from "../../kube/client.js";
import type { RecommenderState } from "./state.js";
import type { Result, Task } from "./task.js";

/** Does what the Recommendation's `adoptionType` asks for. No type changes a request or a count of replicas. */
export async function adopt(
  { workload, adoptionType }: Task,
  annotationKey: string,
  { targetAnnotation, adoptAutomatically }: Result,
  { client, state, signal }: { client: KubeClient; state: RecommenderState; signal: AbortSignal },
): Promise<void> {
  if (adoptionType === "Status") return;
  const resource = state.inventory.find(workload)?.resource;
  if (resource !== undefined && targetAnnotation !== workload.annotations?.[annotationKey]) {
    const patch = { metadata: { annotations: { [annotationKey]: targetAnnotation ?? null } } };
    // Through `status` davit needs no right to change a workload's spec. Custom kinds ignore metadata there.
    const subresource = BUILT_IN_WORKLOADS.includes(resource) ? "status" : undefined;
    await client.patch(resource, workload, patch, { subresource, signal });
  }
  if (adoptionType === "Auto") await adoptAutomatically?.();
}
