import { controllerOf, type Pod } from "../src/api/kubernetes/objects.js";
import { MIRROR_POD_ANNOTATION, RIGHT_SIZE_LABEL, RIGHT_SIZE_MODES } from "../src/api/names.js";
import { ownerKey } from "../src/decisions/workloads/ownership.js";
import { rightSizeLabel } from "../src/decisions/workloads/policy.js";
import { quote } from "../src/units/errors.js";
import type { ClusterView } from "./cluster-view.js";
import { lendTo } from "./elastic/lend-to.js";
import { elasticWishOf } from "./elastic/wish.js";
import { leaveAlone, leaveAloneAndWarn, type Mutation } from "./mutation.js";
import { withPinning } from "./pinning.js";
import { rightSize } from "./right-size.js";

/** What the webhook does to a pod that is being created. It reads the cluster and never writes to it. */
export async function mutatePod(pod: Pod, namespace: string, view: ClusterView): Promise<Mutation> {
  return withPinning(pod, await setResources(pod, namespace, view));
}

function setResources(pod: Pod, namespace: string, view: ClusterView): Promise<Mutation> {
  const wish = elasticWishOf(pod, namespace, view);
  if (wish === undefined) return sizeIfAsked(pod, namespace, view);
  return lendTo(pod, { namespace, view, wish, size: (native) => sizeIfAsked(native, namespace, view) });
}

async function sizeIfAsked(pod: Pod, namespace: string, view: ClusterView): Promise<Mutation> {
  const stale = view.stale();
  if (stale.length > 0) {
    return leaveAlone("unavailable", "CacheStale", `the cache of ${stale.join(", ")} is not following the API server`);
  }
  const { labels } = pod.metadata;
  const label = rightSizeLabel(labels, view.labelsOf(namespace));
  if (label === undefined) {
    const remedy = `label it or namespace ${namespace} with ${RIGHT_SIZE_LABEL}=on-create`;
    return leaveAlone("skipped", "NotOptedIn", `the pod has not opted in; ${remedy}`);
  }
  const mode = RIGHT_SIZE_MODES.find((known) => known === label);
  if (mode === undefined || mode === "off")
    return notAsked(label, labels?.[RIGHT_SIZE_LABEL] === label ? "pod" : "namespace");

  const controller = controllerOf(pod.metadata);
  if (controller === undefined || controller.kind === "Node" || pod.metadata.annotations?.[MIRROR_POD_ANNOTATION]) {
    return leaveAlone("unchanged", "NoWorkload", "a bare or static pod belongs to no workload, and so has no advice");
  }
  const context = await view.contextOf(pod, namespace, controller);
  if (context === undefined) {
    const message = `${ownerKey(controller)} is not in namespace ${namespace}, so the pod's workload is unknown`;
    return leaveAlone("unavailable", "OwnerNotFound", message);
  }
  return rightSize(pod, context, { preview: mode === "preview" });
}

function notAsked(label: string, holder: "namespace" | "pod"): Mutation {
  const stated = `the ${holder}'s label ${RIGHT_SIZE_LABEL} is ${quote(label)}`;
  if (label === "off") return leaveAlone("skipped", "NotOptedIn", stated);
  return leaveAloneAndWarn("skipped", "UnknownMode", `${stated}; use one of ${RIGHT_SIZE_MODES.join(", ")}`);
}
