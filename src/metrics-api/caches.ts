// The objects from which the metrics are computed. Every replica keeps these caches, whether it leads or not.
import type { Ehpa } from "../api/autoscaling/ehpa.js";
import { CHILD_LABELS, NAMED_QUERY_PREFIX } from "../api/autoscaling/names.js";
import type { Hpa } from "../api/kubernetes/hpa.js";
import type { KubeObject } from "../api/kubernetes/objects.js";
import type { Prediction } from "../api/prediction/prediction.js";
import type { ObjectCache } from "../kube/cache.js";
import type { ObjectSource } from "../kube/object-source.js";
import { watchEhpas, watchHpas, watchPredictions } from "../kube/records.js";

interface HpaRecord extends KubeObject {
  readonly replicas: number | undefined;
}

export interface AutoscalerCaches {
  readonly ehpas: ObjectCache<Ehpa>;
  readonly hpas: ObjectCache<HpaRecord>;
  readonly predictions: ObjectCache<Prediction>;
}

export const watchAutoscalers = (source: ObjectSource): AutoscalerCaches => ({
  ehpas: watchEhpas(source),
  hpas: watchHpas(source).view(toHpaRecord),
  predictions: watchPredictions(source),
});

/** Only HPAs that an EHPA made, or that hold a query, are kept. */
function toHpaRecord({ kind, metadata: { name, labels, annotations = {} }, status }: Hpa): HpaRecord | undefined {
  const queries = Object.entries(annotations).filter(([key]) => key.startsWith(NAMED_QUERY_PREFIX));
  if (queries.length === 0 && labels?.[CHILD_LABELS.uid] === undefined) return undefined;
  // `currentReplicas` is the count before the HPA's last step. Serving that would make the HPA undo the step.
  const replicas = status?.desiredReplicas || status?.currentReplicas || undefined;
  return { kind, metadata: { name, labels, annotations: Object.fromEntries(queries) }, replicas };
}

export function oldestFirst({ metadata: a }: KubeObject, { metadata: b }: KubeObject): number {
  return `${a.creationTimestamp} ${a.name}` < `${b.creationTimestamp} ${b.name}` ? -1 : 1;
}
