import type { Ehpa } from "../../api/autoscaling/ehpa.js";
import type { Hpa } from "../../api/kubernetes/hpa.js";
import { controllerOf } from "../../api/kubernetes/objects.js";
import type { Reason } from "../../api/reason.js";
import { EHPAS, SUBSTITUTES } from "../../api/resources.js";
import { ownerKey } from "../../decisions/workloads/ownership.js";
import type { Scale } from "../autoscaling/scales.js";
import { scaledBy, type AutoscalingState } from "../autoscaling/state.js";
import { childName, isChildOf } from "./children.js";
import { isPreview } from "./desired.js";

/**
 * Names the autoscaler that takes precedence over this one, if there is one. Two HPAs on the same pods
 * disable each other, even where one of them only scales a Substitute.
 */
export function findConflictingAutoscaler(ehpa: Ehpa, scale: Scale, state: AutoscalingState): string | undefined {
  const siblings = [...state.ehpasFor(scaledBy(ehpa))];
  const acting = [...state.hpasFor(scaledBy(ehpa))];
  const isForeign = (hpa: Hpa) => !siblings.some((sibling) => isChildOf(hpa, sibling));
  const foreign = acting.find(isForeign) ?? overlapping(ehpa, scale, state).find(isForeign);
  if (foreign !== undefined) {
    const owner = controllerOf(foreign.metadata);
    return `HorizontalPodAutoscaler ${foreign.metadata.name}${owner ? ` of ${owner.kind} ${owner.name}` : ""}`;
  }
  const rank = (each: Ehpa) =>
    [
      Number(isPreview(each)),
      Number(!acting.some((hpa) => isChildOf(hpa, each))),
      each.metadata.creationTimestamp,
      each.metadata.name,
    ].join(" ");
  const first = siblings.reduce((best, each) => (rank(each) < rank(best) ? each : best), ehpa);
  return first.metadata.name === ehpa.metadata.name ? undefined : `${EHPAS.kind} ${first.metadata.name}`;
}

/** HPAs of other workloads that select some of these pods. The search is skipped unless our own HPA reports an overlap. */
function overlapping(ehpa: Ehpa, scale: Scale, state: AutoscalingState): Hpa[] {
  const { hpas, scales } = state;
  const { namespace = "" } = ehpa.metadata;
  const own = hpas.get(namespace, childName(ehpa));
  if (own && !own.status?.conditions?.some(({ reason }) => reason === "AmbiguousSelector")) return [];
  const others = [...hpas.inNamespace(namespace).values()].filter(
    ({ spec }) => spec.scaleTargetRef.kind !== SUBSTITUTES.kind,
  );
  const ours = new Set(others.length === 0 ? [] : state.selectPods(namespace, scale.selector));
  if (ours.size === 0) return [];
  return others.filter(({ spec }) =>
    state
      .selectPods(namespace, scales.cached(namespace, spec.scaleTargetRef)?.selector ?? "")
      .some((pod) => ours.has(pod)),
  );
}

export function conflictReason(conflicting: string, ehpa: Ehpa): Reason {
  const consequence = isPreview(ehpa)
    ? "this preview has no HPA, and specificReplicas is not applied"
    : "this one does not act; delete one of the two";
  const message = `${conflicting} already scales the pods of ${ownerKey(ehpa.spec.scaleTargetRef)}, so ${consequence}`;
  return { code: "TargetHasAutoscaler", message };
}
