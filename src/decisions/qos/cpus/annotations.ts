import type { Pod } from "../../../api/kubernetes/objects.js";
import type { Reason } from "../../../api/reason.js";
import {
  CPU_POLICIES,
  CPU_POLICY_ANNOTATIONS,
  cpuPolicyOf,
  excludesReservedCpus,
  isCpuPolicy,
  pinRequestOf,
  recordedZones,
  type PinRequest,
  type ZoneShare,
} from "../../../api/topology/topology-request.js";
import { quote } from "../../../units/errors.js";

/** What a pod's annotations say about its CPUs. */
export interface CpuAnnotations {
  readonly request: PinRequest | undefined;
  /** The zones of its `topology-result`. */
  readonly recorded: readonly ZoneShare[] | undefined;
  readonly excludesReserved: boolean;
  /** Why the pod has no request although it has a CPU policy annotation. */
  readonly error: Reason | undefined;
}

/** Returns undefined for a pod without such annotations, which is the usual case. */
export function cpuAnnotationsOf(pod: Pod): CpuAnnotations | undefined {
  const request = pinRequestOf(pod);
  const error = request ? undefined : errorOf(pod);
  const excludesReserved = excludesReservedCpus(pod);
  if (!request && !error && !excludesReserved) return undefined;
  return { request, recorded: request && recordedZones(pod, request), excludesReserved, error };
}

function errorOf(pod: Pod): Reason | undefined {
  if (cpuPolicyOf(pod) !== "none") {
    const message = "Not pinned: no container has a whole number of CPUs as both request and limit. Give one that.";
    return { code: "NoContainerToPin", message };
  }
  for (const key of CPU_POLICY_ANNOTATIONS) {
    const value = pod.metadata.annotations?.[key];
    if (value === undefined || isCpuPolicy(value)) continue;
    const message = `Not pinned: ${key} is ${quote(value)}. Use one of ${CPU_POLICIES.join(", ")}.`;
    return { code: "UnknownCpuPolicy", message };
  }
  return undefined;
}
