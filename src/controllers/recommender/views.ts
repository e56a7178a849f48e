// What the recommender keeps of workloads and pods.
import type { OomKill } from "../../api/analysis/container-recommendation.js";
import { WORKLOAD_ANNOTATIONS } from "../../api/names.js";
import {
  runningContainers,
  templateOf,
  type RunningContainer,
  type KubeObject,
  type Pod,
  type PodSpec,
  type StringMap,
  type Workload,
} from "../../api/kubernetes/objects.js";
import { ownerOf, type Owner } from "../../decisions/workloads/ownership.js";
import { hasEnded } from "../../api/kubernetes/pod-status.js";
import { podFacts } from "../../decisions/autoscale/pod-facts.js";
import { requestMillis } from "../../decisions/autoscale/requests.js";
import { intern } from "../../kube/intern.js";
import type { ReplicaPod } from "../../decisions/recommend/replicas/preconditions.js";
import { oomKillsOf } from "../../decisions/resize/kills.js";
import { RESOURCES } from "../../units/resources.js";
import { secondsOf } from "../../units/time.js";

export interface WorkloadView extends Owner {
  readonly apiVersion: string;
  readonly namespace: string;
  readonly uid: string;
  readonly labels: StringMap | undefined;
  readonly owner: Owner | undefined;
  /** Unix seconds. */
  readonly created: number;
  readonly deleting: boolean;
  /** Of its template; empty if it has none. */
  readonly containers: readonly RunningContainer[];
  /** `spec.replicas`. A custom kind may keep its count elsewhere. */
  readonly replicas: number | undefined;
  /** Only those that adoption writes. */
  readonly annotations: StringMap;
  /** The PersistentVolumeClaims that its template names. */
  readonly claims: readonly string[];
  /** The names of a StatefulSet's own claims, without their ordinals. */
  readonly claimStems: readonly string[];
}

export interface PodView extends ReplicaPod {
  readonly name: string;
  readonly owner: Owner;
  readonly containers: readonly string[];
  readonly oomKills: readonly OomKill[];
}

const ADOPTED = new Set<string>(Object.values(WORKLOAD_ANNOTATIONS));

interface Volume {
  readonly name: string;
  readonly persistentVolumeClaim?: { readonly claimName: string };
  readonly ephemeral?: object;
}

/** The claims that a pod or a template names. An ephemeral volume's claim is named after its pod. */
export function claimsOf(
  spec: (PodSpec & { readonly volumes?: readonly Volume[] }) | undefined,
  pod?: string,
): string[] {
  return (spec?.volumes ?? []).flatMap(({ name, persistentVolumeClaim, ephemeral }) =>
    ephemeral && pod ? `${pod}-${name}` : (persistentVolumeClaim?.claimName ?? []),
  );
}

interface FurtherSpec {
  readonly replicas?: number;
  readonly volumeClaimTemplates?: readonly Partial<KubeObject>[];
}

export function viewWorkload(workload: Workload & { readonly spec?: FurtherSpec }): WorkloadView {
  const { apiVersion = "", kind = "", metadata } = workload;
  return {
    apiVersion,
    kind,
    namespace: metadata.namespace ?? "",
    name: metadata.name ?? "",
    uid: metadata.uid ?? "",
    labels: metadata.labels,
    owner: ownerOf(workload),
    created: secondsOf(metadata.creationTimestamp),
    deleting: metadata.deletionTimestamp !== undefined,
    containers: intern(runningContainers(templateOf(workload)?.spec)),
    replicas: workload.spec?.replicas,
    annotations: Object.fromEntries(Object.entries(metadata.annotations ?? {}).filter(([key]) => ADOPTED.has(key))),
    claims: claimsOf(templateOf(workload)?.spec),
    claimStems: workload.spec?.volumeClaimTemplates?.map((claim) => `${claim.metadata?.name}-${metadata.name}`) ?? [],
  };
}

/** A pod that nothing owns belongs to no workload, and is not kept. */
export function viewPod(pod: Pod): PodView | undefined {
  const owner = ownerOf(pod);
  if (owner === undefined) return undefined;
  const { name = "", creationTimestamp } = pod.metadata;
  const { deleting, phase, ready, requests } = podFacts(pod);
  const [cpuMillis, memoryMillis] = RESOURCES.map((resource) => requestMillis(requests, resource));
  return {
    name,
    owner: intern(owner),
    created: secondsOf(creationTimestamp),
    containers: intern(requests.containers.map((each) => each.name)),
    oomKills: intern(oomKillsOf(pod)),
    ended: deleting || hasEnded(phase),
    readySince: ready?.status === "True" ? ready.since : undefined,
    requests: intern({ cpu: cpuMillis && cpuMillis / 1000, memory: memoryMillis && memoryMillis / 1000 }),
  };
}
