// What the recommender keeps of workloads and pods.
import type { OomKill } from "../../api/advice.js";
import { WORKLOAD_ANNOTATIONS } from "../../api/names.js";
import {
  runningContainers,
  templateOf,
  type RunningContainer,
  type Pod,
  type StringMap,
  type Workload,
} from "../../api/objects.js";
import { ownerOf, type Owner } from "../../api/ownership.js";
import { parseAmounts } from "../../units/resources.js";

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
  /** What adoption last wrote. */
  readonly annotation: string | undefined;
}

export interface PodView {
  readonly name: string;
  readonly owner: Owner;
  /** Unix seconds. */
  readonly created: number;
  readonly containers: readonly string[];
  readonly oomKills: readonly OomKill[];
}

const secondsOf = (time: string | undefined) => Date.parse(time ?? "") / 1000;

export function viewWorkload(workload: Workload): WorkloadView {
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
    containers: runningContainers(templateOf(workload)?.spec),
    annotation: metadata.annotations?.[WORKLOAD_ANNOTATIONS.resourceRecommendation],
  };
}

/** A pod that nothing owns belongs to no workload, and is not kept. */
export function viewPod(pod: Pod): PodView | undefined {
  const owner = ownerOf(pod);
  if (owner === undefined) return undefined;
  const { name = "", creationTimestamp } = pod.metadata;
  const containers = runningContainers(pod.spec);
  const statuses = [...(pod.status?.containerStatuses ?? []), ...(pod.status?.initContainerStatuses ?? [])];
  const oomKills = containers.flatMap(({ name: container, resources }) => {
    const status = statuses.find((each) => each.name === container);
    const kill = [status?.state?.terminated, status?.lastState?.terminated].find((end) => end?.reason === "OOMKilled");
    const time = secondsOf(kill?.finishedAt);
    if (Number.isNaN(time)) return [];
    const [requestBytes, limitBytes] = [resources?.requests, resources?.limits].map(
      (list) => parseAmounts(list).memory,
    );
    return { pod: name, container, time, requestBytes, limitBytes };
  });
  return {
    name,
    owner,
    created: secondsOf(creationTimestamp),
    containers: containers.map((each) => each.name),
    oomKills,
  };
}
