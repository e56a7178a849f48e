import { ELASTIC_LABEL } from "../../src/api/names.js";
import type { Pod } from "../../src/api/kubernetes/objects.js";
import type { Reason } from "../../src/api/reason.js";
import { qosPod } from "../../src/decisions/qos/pod.js";
import { selects } from "../../src/decisions/qos/policies.js";
import { quote } from "../../src/units/errors.js";
import type { ClusterView } from "../cluster-view.js";
import { nativePod } from "./rewrite.js";

export type ElasticWish = Reason<"Elastic" | "UnknownElasticLabel">;

/** Who asks for the pod to run on lent capacity, if anyone does. A label wins over a PodQOS, also when it says no. */
export function elasticWishOf(pod: Pod, namespace: string, view: ClusterView): ElasticWish | undefined {
  const ownLabel = pod.metadata.labels?.[ELASTIC_LABEL];
  const label = ownLabel ?? view.labelsOf(namespace)?.[ELASTIC_LABEL];
  if (label === undefined) return selectedBy(pod, namespace, view);
  if (label === "false") return undefined;
  const stated = `the ${ownLabel === undefined ? "namespace" : "pod"}'s label ${ELASTIC_LABEL} is ${quote(label)}`;
  if (label === "true") return { code: "Elastic", message: stated };
  return { code: "UnknownElasticLabel", message: `${stated}; use "true" or "false"` };
}

function selectedBy(pod: Pod, namespace: string, view: ClusterView): ElasticWish | undefined {
  const candidates = view.elasticPodQos();
  if (candidates.size === 0) return undefined;
  // A pod that comes a second time is selected by the class that it had.
  const subject = { ...qosPod(nativePod(pod, view.rulesOf(namespace))), namespace };
  const [name] = [...candidates].flatMap(([each, podQos]) => (selects(podQos, subject) ? each : [])).sort();
  return name === undefined ? undefined : { code: "Elastic", message: `PodQOS ${name} asks for lent capacity` };
}
