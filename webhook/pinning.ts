import type { Pod } from "../src/api/kubernetes/objects.js";
import type { Reason } from "../src/api/reason.js";
import {
  CPU_POLICIES,
  CPU_POLICY_ANNOTATIONS,
  cpuPolicyOf,
  isCpuPolicy,
  parseAwareness,
  pinRequestOf,
  TOPOLOGY_AWARENESS,
} from "../src/api/topology/topology-request.js";
import { hasPinningMarker, PINNING_MARKER } from "../src/api/topology/topology.js";
import { quote } from "../src/units/errors.js";
import { applyPatch, mapPatch, type PatchOperation } from "../src/decisions/sizing/json-patch.js";
import type { Mutation } from "./mutation.js";

const MARKED: Reason = {
  code: "Pinned",
  message: `the pod asks for CPUs of its own, so ${PINNING_MARKER} has the extender bind it`,
};

/** Adds to `mutation` the marker of a pod that asks for pinning, and warnings for one that asks in vain. */
export function withPinning(given: Pod, mutation: Mutation): Mutation {
  if (CPU_POLICY_ANNOTATIONS.every((key) => given.metadata.annotations?.[key] === undefined)) return mutation;
  const pod = applyPatch(given, mutation.patch);
  const warnings = [...mutation.warnings, ...mistakes(pod)];
  const patch = markerPatch(pod);
  if (patch.length === 0) return { ...mutation, warnings };
  return { outcome: "patched", patch: [...mutation.patch, ...patch], reasons: [...mutation.reasons, MARKED], warnings };
}

/** A pod that is created with its node meets no scheduler. */
function markerPatch(pod: Pod): PatchOperation[] {
  const [target] = pinRequestOf(pod)?.containers ?? [];
  if (target === undefined || pod.spec?.nodeName || hasPinningMarker(pod)) return [];
  const containers = pod.spec?.containers ?? [];
  const index = containers.findIndex(({ name }) => name === target);
  return (["requests", "limits"] as const).flatMap((side) =>
    mapPatch(`/spec/containers/${index}/resources/${side}`, containers[index]?.resources?.[side], [
      [PINNING_MARKER, "0"],
    ]),
  );
}

function mistakes(pod: Pod): string[] {
  const { annotations = {} } = pod.metadata;
  const policy = cpuPolicyOf(pod);
  const found = CPU_POLICY_ANNOTATIONS.flatMap((key) => {
    const value = annotations[key];
    if (value === undefined || value === policy) return [];
    const cause = isCpuPolicy(value) ? `${CPU_POLICY_ANNOTATIONS[0]} wins` : `use one of ${CPU_POLICIES.join(", ")}`;
    return `davit ignores ${key}: ${quote(value)}; ${cause}`;
  });
  const awareness = annotations[TOPOLOGY_AWARENESS];
  if (awareness !== undefined && parseAwareness(awareness) === undefined) {
    found.push(`davit ignores ${TOPOLOGY_AWARENESS}: ${quote(awareness)}; use "true" or "false"`);
  }
  if (policy !== "none" && pinRequestOf(pod) === undefined) {
    found.push(`the CPU policy ${policy} pins nothing: give a container a whole number of CPUs as request and limit`);
  }
  return found;
}
