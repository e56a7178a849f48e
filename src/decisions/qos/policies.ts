// The three kinds that hold rules, in one form.
import { matchesLabels } from "../../api/kubernetes/label-selector.js";
import type { KubeObject, StringMap } from "../../api/kubernetes/objects.js";
import type {
  AvoidanceAction,
  NodeQos,
  NodeQosPolicy,
  PodQos,
  PodQosPolicy,
  QosRuleSpec,
  QualityProbe,
} from "../../api/ensurance/qos.js";
import { NODE_QOS, NODE_QOS_POLICIES, POD_QOS_POLICIES, type ApiResource } from "../../api/resources.js";
import type { QosPod } from "./pod.js";

export interface QosObjects {
  readonly nodeQos: readonly NodeQos[];
  readonly podQos: readonly PodQos[];
  readonly actions: readonly AvoidanceAction[];
  readonly nodePolicies: readonly NodeQosPolicy[];
  readonly podPolicies: readonly PodQosPolicy[];
}

export interface Policy {
  /** `Kind/name`, or `Kind/namespace/name`. */
  readonly key: string;
  readonly resource: ApiResource;
  readonly namespace: string | undefined;
  readonly name: string;
  readonly probe: QualityProbe | undefined;
  readonly rules: readonly QosRuleSpec[];
  /** The pods on this node that a PodQOSEnsurancePolicy protects. Undefined for a node's policy. */
  readonly pods: readonly QosPod[] | undefined;
}

function identity(resource: ApiResource, { metadata }: KubeObject) {
  const { name = "" } = metadata;
  const namespace = resource.namespaced ? (metadata.namespace ?? "") : undefined;
  const key = [resource.kind, namespace, name].filter((part) => part !== undefined).join("/");
  return { key, resource, namespace, name };
}

function ofNode(resource: ApiResource, object: NodeQos | NodeQosPolicy, rules: readonly QosRuleSpec[] = []): Policy {
  return { ...identity(resource, object), probe: object.spec.nodeQualityProbe, rules, pods: undefined };
}

function ofPods(object: PodQosPolicy, pods: readonly QosPod[]): Policy {
  const { selector, qualityProbe, objectiveEnsurances = [], objectiveEnsurance = [] } = object.spec;
  return {
    ...identity(POD_QOS_POLICIES, object),
    probe: qualityProbe,
    rules: [...objectiveEnsurances, ...objectiveEnsurance],
    pods: pods.filter(
      ({ namespace, phase, labels }) =>
        namespace === object.metadata.namespace && phase === "Running" && matchesLabels(selector, labels),
    ),
  };
}

/** The policies that select this node, or a pod that runs on it. */
export function policiesFor(objects: QosObjects, nodeLabels: StringMap, pods: readonly QosPod[]): Policy[] {
  const here = ({ spec }: NodeQos | NodeQosPolicy) => matchesLabels(spec.selector, nodeLabels);
  return [
    ...objects.nodeQos.filter(here).map((object) => ofNode(NODE_QOS, object, object.spec.rules)),
    ...objects.nodePolicies
      .filter(here)
      .map((object) => ofNode(NODE_QOS_POLICIES, object, object.spec.objectiveEnsurances)),
    ...objects.podPolicies.map((object) => ofPods(object, pods)).filter((policy) => policy.pods?.length),
  ].sort((a, b) => (a.key < b.key ? -1 : 1));
}
