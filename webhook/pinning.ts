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
import type { PodMutation } from "./mutation.js";

const MARKED: Reason = {
  code: "Pinned",
  message: `the pod requests CPU pinning, so it gets ${PINNING_MARKER}, which makes the extender bind it`,
};

/** Adds the marker resource to a pod that requests pinning, and warnings for annotations that have no effect. */
export function withPinning(given: Pod, mutation: PodMutation): PodMutation {
  if (CPU_POLICY_ANNOTATIONS.every((key) => given.metadata.annotations?.[key] === undefined)) return mutation;
  const pod = applyPatch(given, mutation.patch);
  const warnings = [...mutation.warnings, ...annotationWarnings(pod)];
  const patch = markerPatch(pod);
  if (patch.length === 0) return { ...mutation, warnings };
  return { outcome: "patched", patch: [...mutation.patch, ...patch], reasons: [...mutation.reasons, MARKED], warnings };
}

/** A pod that is created with `nodeName` is never scheduled, so it needs no marker. */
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

function annotationWarnings(pod: Pod): string[] {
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
