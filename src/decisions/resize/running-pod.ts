// What the decisions know of a pod.
import { ELASTIC_ANNOTATION, ELASTIC_RESOURCES, RIGHT_SIZE_LABEL } from "../../api/names.js";
import type { OomKill } from "../../api/analysis/container-recommendation.js";
import {
  allContainers,
  controllerOf,
  type Container,
  type KubeObject,
  type OwnerReference,
  type Pod,
} from "../../api/kubernetes/objects.js";
import type { Reason } from "../../api/reason.js";
import { pinRequestOf } from "../../api/topology/topology-request.js";
import { sameAllocations, type PodSize } from "../sizing/pod-size.js";
import { scopeFields, type ScopedPodSpec } from "../sizing/quota.js";
import { readAllocations, readPodSize } from "../sizing/read-pod.js";
import { recordedOriginal } from "../sizing/record.js";
import { RESOURCES } from "../../units/resources.js";
import { secondsOf } from "../../units/time.js";
import { isRoundingOnly } from "./compare.js";
import { oomKillsOf, statusOf } from "./kills.js";
import { trialOf, type Trial } from "./trial.js";

export interface RunningPod extends KubeObject {
  /** Only what a quota's scopes read. */
  readonly spec: ScopedPodSpec;
  readonly mode: string | undefined;
  readonly controller: OwnerReference;
  /** Unix seconds. */
  readonly created: number;
  /** A `leaving` pod is being deleted, or is finishing its work. */
  readonly stage: "starting" | "running" | "leaving" | "failed";
  /** Undefined unless it is ready. */
  readonly readySince: string | undefined;
  readonly restarts: number;
  readonly kills: readonly OomKill[];
  /** In its spec. */
  readonly size: PodSize;
  readonly original: PodSize;
  /** Whether the kubelet has applied `size`. */
  readonly inForce: boolean;
  /** The kubelet's reason for not having begun to: `Deferred` or `Infeasible`. */
  readonly pending: Reason | undefined;
  /** `container/resource`, for each that cannot change without a restart. */
  readonly restartsFor: readonly string[];
  /** Why it is never resized. */
  readonly exempt: Reason | undefined;
  readonly trial: Trial | undefined;
}

/** Undefined for a bare or static pod, which has no advice. */
export function viewRunningPod(pod: Pod): RunningPod | undefined {
  const { name, namespace, uid, resourceVersion, labels, annotations, creationTimestamp } = pod.metadata;
  const controller = controllerOf(pod.metadata);
  if (controller === undefined || controller.kind === "Node") return undefined;
  const { spec = {} } = pod;
  const containers = allContainers(spec);
  const [size, trial] = [readPodSize(spec), trialOf(pod.metadata)];
  const ready = conditionOf(pod, "Ready");
  const pending = pendingResizeOf(pod);
  return {
    apiVersion: "v1",
    kind: "Pod",
    metadata: { name, namespace, uid, resourceVersion, annotations, ownerReferences: [controller] },
    spec: scopeFields(spec),
    mode: labels?.[RIGHT_SIZE_LABEL],
    controller,
    created: secondsOf(creationTimestamp),
    stage: stageOf(pod),
    readySince: ready && (ready.lastTransitionTime ?? ""),
    restarts: containers.reduce((sum, each) => sum + (statusOf(pod, each.name)?.restartCount ?? 0), 0),
    kills: oomKillsOf(pod),
    size,
    original: originalOf(pod, size, trial),
    inForce: !pending && !conditionOf(pod, "PodResizeInProgress") && statusShows(pod, size),
    pending: pending && { code: pending.reason ?? "Deferred", message: pending.message ?? "" },
    restartsFor: containers.flatMap(restartingResources),
    exempt: exemptionOf(pod, containers),
    trial,
  };
}

const conditionOf = ({ status }: Pod, wanted: string) =>
  status?.conditions?.find(({ type, status }) => type === wanted && status === "True");

/** One that is about an earlier resize does not count. */
function pendingResizeOf(pod: Pod) {
  const condition = conditionOf(pod, "PodResizePending");
  return (condition?.observedGeneration ?? Infinity) < (pod.metadata.generation ?? 0) ? undefined : condition;
}

function stageOf({ metadata, spec, status }: Pod): RunningPod["stage"] {
  if (metadata.deletionTimestamp !== undefined || status?.phase === "Succeeded") return "leaving";
  if (status?.phase === "Failed") return "failed";
  if (status?.phase !== "Running") return "starting";
  const hasFinished = status.containerStatuses?.some(({ state }) => state?.terminated?.exitCode === 0);
  return hasFinished && spec?.restartPolicy !== "Always" ? "leaving" : "running";
}

function statusShows(pod: Pod, { containers }: PodSize): boolean {
  return containers.every((container) => {
    const shown = readAllocations(statusOf(pod, container.name)?.resources);
    return container.role === "init" || RESOURCES.every((each) => isRoundingOnly(each, container[each], shown[each]));
  });
}

/** The API server takes a resize and its record in two writes. Between them only the trial knows the original. */
function originalOf({ metadata }: Pod, size: PodSize, trial: Trial | undefined): PodSize {
  const recorded = recordedOriginal(metadata, size);
  const containers = size.containers.map((container, index) => {
    const known = [trial?.from, trial?.to].map((sizes) => sizes?.get(container.name));
    const isOurs = known.some((each) => each !== undefined && sameAllocations(each, container));
    return { ...container, ...(isOurs ? trial?.original.get(container.name) : recorded.containers[index]) };
  });
  return { ...size, containers };
}

const restartingResources = ({ name, resizePolicy = [] }: Container) =>
  resizePolicy
    .filter(({ restartPolicy }) => restartPolicy === "RestartContainer")
    .map(({ resourceName }) => `${name}/${resourceName}`);

function exemptionOf(pod: Pod, containers: readonly Container[]): Reason | undefined {
  const borrows = ({ resources }: Container) =>
    RESOURCES.some((each) => resources?.limits?.[ELASTIC_RESOURCES[each]] !== undefined);
  if (pod.metadata.annotations?.[ELASTIC_ANNOTATION] !== undefined || containers.some(borrows)) {
    return { code: "Elastic", message: "unchanged: the pod runs on lent capacity, which Kubernetes cannot resize" };
  }
  return pinRequestOf(pod) && { code: "Pinned", message: "unchanged: the pod is pinned to as many CPUs as it has now" };
}
