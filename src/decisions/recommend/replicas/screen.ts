// What can be told of a workload before any history is read.
import type { Reason } from "../../../api/reason.js";
import { RESOURCES, type Resource } from "../../../units/resources.js";
import { percent } from "../../../units/text.js";
import type { ReplicasSettings } from "./settings.js";

/** Times are Unix seconds. */
export interface PodState {
  readonly created: number;
  /** It has finished, or is being deleted. */
  readonly ended: boolean;
  readonly readySince: number | undefined;
  /** The whole pod's, in cores and bytes. Undefined where a container has none. */
  readonly requests: Readonly<Record<Resource, number | undefined>>;
}

/** A workload that can be advised on. */
export interface Shape {
  readonly replicas: number;
  /** Of one pod, in cores and bytes. */
  readonly requests: Readonly<Record<Resource, number>>;
}

export interface Refused {
  readonly refusal: Reason;
  /** It says nothing of the workload's needs, so the earlier advice still holds. */
  readonly passing?: true;
}

export const refuse = (code: string, message: string): Refused => ({ refusal: { code, message } });

/** A pod's requests count, and not the template's: admission may have resized it, or added a sidecar. */
export function newestRequests(pods: readonly PodState[]): PodState["requests"] | undefined {
  return pods.filter(({ ended }) => !ended).sort((a, b) => b.created - a.created)[0]?.requests;
}

export function screen(
  { replicas, pods }: { readonly replicas: number | undefined; readonly pods: readonly PodState[] },
  settings: ReplicasSettings,
  now: number,
): Shape | Refused {
  if (replicas === undefined) return refuse("NoScale", "its kind has no count of replicas; take it out of the rule");
  if (replicas < settings.workloadMinReplicas) {
    return refuse(
      "TooFewReplicas",
      `it has ${replicas} replicas, and workload-min-replicas is ${settings.workloadMinReplicas}`,
    );
  }
  const requests = newestRequests(pods);
  if (requests === undefined) return { ...refuse("NoPods", "it has no pod to take the requests from"), passing: true };
  const { cpu, memory } = requests;
  if (!cpu || !memory) {
    const missing = RESOURCES.filter((resource) => !requests[resource]).join(" and ");
    return refuse("NoRequests", `its newest pod lacks a request for ${missing}; give every container one`);
  }
  const live = pods.filter(({ ended }) => !ended);
  const available = live.filter(({ readySince = Infinity }) => now - readySince >= settings.podMinReadySeconds);
  if (available.length / live.length < settings.podAvailableRatio) {
    const message = `under ${percent(settings.podAvailableRatio)} of its pods (pod-available-ratio) have been ready for ${settings.podMinReadySeconds}s (pod-min-ready-seconds)`;
    return { ...refuse("PodsNotReady", message), passing: true };
  }
  return { replicas, requests: { cpu, memory } };
}
