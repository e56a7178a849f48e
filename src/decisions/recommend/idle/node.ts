import type { StringMap } from "../../../api/kubernetes/objects.js";
import { idle, inUse, NEEDS_HISTORY, type Verdict } from "./verdict.js";

export const LOW_UTILIZATION = "Node resource utilization is low";

const CONTROL_PLANE_LABELS = ["node-role.kubernetes.io/control-plane", "node-role.kubernetes.io/master"];

export interface NodeFacts {
  readonly labels: StringMap | undefined;
  /** The pods that are bound to it. */
  readonly pods: readonly { readonly ownerKind: string | undefined; readonly finished: boolean }[];
}

/** Its messages count no pods, so that a busy node's Recommendation is not rewritten as they come and go. */
export function judgeNode({ labels = {}, pods }: NodeFacts, hasThresholds: boolean): Verdict {
  if (CONTROL_PLANE_LABELS.some((label) => label in labels)) return inUse("ControlPlane", "it runs the control plane");
  if (labels["type"] === "virtual-kubelet" || labels["node.kubernetes.io/instance-type"] === "eklet") {
    return inUse("VirtualNode", "it is a virtual node, so deleting it frees no machine");
  }
  if (pods.every(({ ownerKind, finished }) => finished || ownerKind === "DaemonSet")) {
    return idle("Node is owned by DaemonSet", { code: "NoPods", message: "it runs no pod but those of DaemonSets" });
  }
  return hasThresholds ? NEEDS_HISTORY : inUse("RunsPods", "it runs pods that no DaemonSet owns");
}
