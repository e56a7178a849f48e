// What can be told of a workload before any history is read.
import type { Reason } from "../../../api/reason.js";
import { RESOURCES, type Resource } from "../../../units/resources.js";
import { percent } from "../../../units/text.js";
import type { ReplicasSettings } from "./settings.js";

/** Times are Unix seconds. */
export interface ReplicaPod {
  readonly created: number;
  /** It has finished, or is being deleted. */
  readonly ended: boolean;
  readonly readySince: number | undefined;
  /** The whole pod's, in cores and bytes. Undefined where a container has none. */
  readonly requests: Readonly<Record<Resource, number | undefined>>;
}

/** A workload that can get a recommendation. */
export interface WorkloadSize {
  readonly replicas: number;
  /** Of one pod, in cores and bytes. */
  readonly requests: Readonly<Record<Resource, number>>;
}

export interface SkippedWorkload {
  readonly skipReason: Reason;
  /** It says nothing of the workload's needs, so the earlier recommendation still holds. */
  readonly transient?: true;
}

export const skipWorkload = (code: string, message: string): SkippedWorkload => ({ skipReason: { code, message } });

/** A pod's requests count, and not the template's: admission may have resized it, or added a sidecar. */
export function newestRequests(pods: readonly ReplicaPod[]): ReplicaPod["requests"] | undefined {
  return pods.filter(({ ended }) => !ended).sort((a, b) => b.created - a.created)[0]?.requests;
}

export function checkPreconditions(
  { replicas, pods }: { readonly replicas: number | undefined; readonly pods: readonly ReplicaPod[] },
  settings: ReplicasSettings,
  now: number,
): WorkloadSize | SkippedWorkload {
  if (replicas === undefined)
    return skipWorkload("NoScale", "its kind has no count of replicas; take it out of the rule");
  if (replicas < settings.workloadMinReplicas) {
    return skipWorkload(
      "TooFewReplicas",
      `it has ${replicas} replicas, and workload-min-replicas is ${settings.workloadMinReplicas}`,
    );
  }
  const requests = newestRequests(pods);
  if (requests === undefined)
    return { ...skipWorkload("NoPods", "it has no pod to take the requests from"), transient: true };
  const { cpu, memory } = requests;
  if (!cpu || !memory) {
    const missing = RESOURCES.filter((resource) => !requests[resource]).join(" and ");
    return skipWorkload("NoRequests", `its newest pod lacks a request for ${missing}; give every container one`);
  }
  const live = pods.filter(({ ended }) => !ended);
  const available = live.filter(({ readySince = Infinity }) => now - readySince >= settings.podMinReadySeconds);
  if (available.length / live.length < settings.podAvailableRatio) {
    const message = `under ${percent(settings.podAvailableRatio)} of its pods (pod-available-ratio) have been ready for ${settings.podMinReadySeconds}s (pod-min-ready-seconds)`;
    return { ...skipWorkload("PodsNotReady", message), transient: true };
  }
  return { replicas, requests: { cpu, memory } };
}
