import type { OwnerReference } from "../api/kubernetes/objects.js";
import type { DaemonPod } from "../decisions/sizing/node-room.js";
import type { WorkloadRecord } from "../decisions/workloads/workload-record.js";
import type { ObjectCache } from "./cache.js";

/** The DaemonSets' pods that share a node with a pod of this controller, which may itself be a DaemonSet. */
export function daemonsBeside(
  daemonSets: ObjectCache<WorkloadRecord>,
  namespace: string,
  controller: OwnerReference,
): DaemonPod[] {
  const own = controller.kind === daemonSets.resource.kind ? daemonSets.get(namespace, controller.name) : undefined;
  return [...daemonSets.values()].flatMap((each) => (each === own ? [] : (each.daemonPod ?? [])));
}
