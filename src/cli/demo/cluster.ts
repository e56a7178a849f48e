import { RECOMMENDATION_ANNOTATIONS, RIGHT_SIZE_LABEL } from "../../api/names.js";
import { runningContainers, type KubeObject, type OwnerReference, type Pod } from "../../api/kubernetes/objects.js";
import { formatDetails } from "../../api/analysis/recommended-value.js";
import { HPAS, NAMESPACES, PODS, RECOMMENDATIONS, REPLICA_SETS, type ApiResource } from "../../api/resources.js";
import { resourceResult } from "../../decisions/recommend/recommendation.js";
import { NAMESPACE, recommendFromSyntheticUsage, WORKLOADS, type DemoWorkload } from "./workloads.js";

type Type = Pick<ApiResource, "apiVersion" | "kind">;

const DEPLOYMENT: Type = { apiVersion: "apps/v1", kind: "Deployment" };
export const typeOf = ({ apiVersion, kind }: Type): Type => ({ apiVersion, kind });
const replicaSetName = ({ name }: DemoWorkload) => `${name}-7c9d8b6f5`;
export const ownedBy = (type: Type, name: string): OwnerReference[] => [
  { ...typeOf(type), name, uid: name, controller: true },
];

/** The pod that the workload's ReplicaSet creates. */
export function podOf(workload: DemoWorkload): Pod {
  const owner = replicaSetName(workload);
  return {
    ...typeOf(PODS),
    metadata: { namespace: NAMESPACE, generateName: `${owner}-`, ownerReferences: ownedBy(REPLICA_SETS, owner) },
    spec: { containers: workload.containers.map(({ name, resources }) => ({ name, resources })) },
  };
}

function objectsOf(workload: DemoWorkload): KubeObject[] {
  const { name, replicas, containers, scalesOnCpu } = workload;
  const targetRef = { ...DEPLOYMENT, name };
  const recommendations = new Map(
    containers.map((container) => [container.name, recommendFromSyntheticUsage(container)]),
  );
  const annotations = { [RECOMMENDATION_ANNOTATIONS.details]: formatDetails(recommendations) };
  const replicaSet = {
    ...typeOf(REPLICA_SETS),
    metadata: { namespace: NAMESPACE, name: replicaSetName(workload), ownerReferences: ownedBy(DEPLOYMENT, name) },
    spec: { replicas },
  };
  const recommendation = {
    ...typeOf(RECOMMENDATIONS),
    metadata: { namespace: NAMESPACE, name, annotations },
    spec: { type: "Resource", targetRef },
    status: resourceResult(DEPLOYMENT.kind, runningContainers(podOf(workload).spec), recommendations).status,
  };
  const metrics = [
    { type: "Resource", resource: { name: "cpu", target: { type: "Utilization", averageUtilization: 70 } } },
  ];
  const hpa = {
    ...typeOf(HPAS),
    metadata: { namespace: NAMESPACE, name },
    spec: { scaleTargetRef: targetRef, metrics },
  };
  return [replicaSet, recommendation, ...(scalesOnCpu ? [hpa] : [])];
}

/** The synthetic cluster, with the Recommendations that the controller would have written in it. */
export function demoCluster(): KubeObject[] {
  const namespace = {
    ...typeOf(NAMESPACES),
    metadata: { name: NAMESPACE, labels: { [RIGHT_SIZE_LABEL]: "on-create" } },
  };
  return [namespace, ...WORKLOADS.flatMap(objectsOf)];
}
