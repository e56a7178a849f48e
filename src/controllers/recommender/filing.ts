// The last touches to a Recommendation before it is written.
import { RECOMMENDATION_ANNOTATIONS, RECOMMENDATION_LABELS } from "../../api/names.js";
import type { Recommendation } from "../../api/analysis/recommendation.js";
import type { Plan } from "./plan.js";

/** As in Crane, advice on a cluster-scoped target or from an Analytics goes to the system namespace. */
export function filed(object: Recommendation, { analyticsUid }: Plan, systemNamespace: string): Recommendation {
  const { metadata, spec } = object;
  const labels = { ...metadata.labels, ...(analyticsUid && { [RECOMMENDATION_LABELS.analyticsUid]: analyticsUid }) };
  if (metadata.resourceVersion !== undefined) return { ...object, metadata: { ...metadata, labels } };
  const namespace = metadata.namespace && !analyticsUid ? metadata.namespace : systemNamespace;
  const targetRef = { ...spec.targetRef, namespace: spec.targetRef.namespace || undefined };
  return { ...object, metadata: { ...metadata, namespace, labels }, spec: { ...spec, targetRef } };
}

/** Other advice outlives a failed run, but not that to delete something. */
export function withoutDeletion(object: Recommendation): Recommendation {
  if (object.status?.action !== "Delete") return object;
  const { [RECOMMENDATION_ANNOTATIONS.reasons]: _, ...annotations } = object.metadata.annotations ?? {};
  const status = { ...object.status, action: "None", description: "the advice to delete it could not be confirmed" };
  return { ...object, metadata: { ...object.metadata, annotations }, status };
}
