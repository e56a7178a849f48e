// What is kept of the pods that davit sized, and of those that show an OOM kill.
import { POD_ANNOTATIONS } from "../../api/names.js";
import type { ContainerSize } from "../../decisions/sizing/pod-size.js";
import { readPodSize } from "../../decisions/sizing/read-pod.js";
import { recordedOriginal } from "../../decisions/sizing/record.js";
import { lastOomKillTime } from "../../decisions/workloads/oom-kills.js";
import type { Owner } from "../../decisions/workloads/ownership.js";
import { asPod, hasEnded, type PodRecord } from "../../decisions/workloads/pod-record.js";
import { intern } from "../../units/intern.js";
import type { Amounts } from "../../units/resources.js";

export interface SizedContainer {
  readonly name: string;
  readonly requests: Amounts;
  readonly originalRequests: Amounts;
}

export interface WatchedPod {
  readonly namespace: string;
  readonly name: string;
  readonly uid: string;
  /** A pod that nothing owns is its own workload. */
  readonly owner: Owner;
  readonly ended: boolean;
  /** The containers that still have what the webhook or the resizer gave them. */
  readonly sized: readonly SizedContainer[];
  /** The latest kill of each container, in Unix seconds. */
  readonly kills: readonly Kill[];
}

export interface Kill {
  readonly container: string;
  readonly time: number;
}

const requestsOf = ({ cpu, memory }: ContainerSize): Amounts => ({ cpu: cpu.request, memory: memory.request });

function sizedContainers(pod: PodRecord): SizedContainer[] {
  if (pod.annotations?.[POD_ANNOTATIONS.applied] === undefined) return [];
  const { metadata, spec } = asPod(pod);
  const current = readPodSize(spec);
  const originals = recordedOriginal(metadata, current).containers;
  return current.containers.flatMap((container, index) => {
    const original = originals[index] ?? container;
    if (original === container || container.role === "init") return [];
    return { name: container.name, requests: requestsOf(container), originalRequests: requestsOf(original) };
  });
}

function killsOf({ statuses }: PodRecord): Kill[] {
  return statuses.flatMap((status) => {
    const time = lastOomKillTime(status);
    return time === undefined ? [] : { container: status.name, time };
  });
}

export function watchPod(pod: PodRecord): WatchedPod | undefined {
  const [sized, kills] = [sizedContainers(pod), killsOf(pod)];
  if (sized.length === 0 && kills.length === 0) return undefined;
  const { namespace = "", name = "", uid = "" } = pod;
  const ended = hasEnded(pod.phase);
  const owner = pod.controller ?? { kind: "Pod", name };
  return { namespace, name, uid, owner, ended, sized: intern(sized), kills: intern(kills) };
}

/** The kills that `after` shows and `before` did not. */
export function newKills(before: WatchedPod | undefined, after: WatchedPod): Kill[] {
  const known = before?.uid === after.uid ? before.kills : [];
  return after.kills.filter((kill) => !known.some((old) => old.container === kill.container && old.time >= kill.time));
}
