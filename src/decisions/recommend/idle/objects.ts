import { matchesLabels } from "../../../api/kubernetes/label-selector.js";
import type { StringMap } from "../../../api/kubernetes/objects.js";
import type { Reason } from "../../../api/reason.js";
import { formatDuration } from "../../../units/duration.js";
import { workloadKind } from "../../workloads/kinds.js";
import type { Owner } from "../../workloads/ownership.js";

export type IdleCheck =
  /** `description` is Crane's sentence, which scripts match. */
  | { readonly state: "idle"; readonly description: string; readonly reasons: readonly Reason[] }
  | { readonly state: "in-use" | "unknown"; readonly reasons: readonly [Reason] };

export const idle = (description: string, ...reasons: Reason[]): IdleCheck => ({ state: "idle", description, reasons });
export const inUse = (code: string, message: string): IdleCheck => ({ state: "in-use", reasons: [{ code, message }] });
export const unknown = (code: string, message: string): IdleCheck => ({
  state: "unknown",
  reasons: [{ code, message }],
});

/** The API's objects do not settle it. This is the result unless a history can be read. */
export const NEEDS_HISTORY = unknown("NoPrometheus", "the thresholds need a week's history; give davit a Prometheus");

export const LOW_UTILIZATION = "Node resource utilization is low";

const CONTROL_PLANE_LABELS = ["node-role.kubernetes.io/control-plane", "node-role.kubernetes.io/master"];

export interface IdleNodeFacts {
  readonly labels: StringMap | undefined;
  /** The pods that are bound to it. */
  readonly pods: readonly { readonly ownerKind: string | undefined; readonly finished: boolean }[];
}

/** Its messages count no pods, so that a busy node's Recommendation is not rewritten as they come and go. */
export function checkIdleNode({ labels = {}, pods }: IdleNodeFacts, hasThresholds: boolean): IdleCheck {
  if (CONTROL_PLANE_LABELS.some((label) => label in labels)) return inUse("ControlPlane", "it runs the control plane");
  if (labels["type"] === "virtual-kubelet" || labels["node.kubernetes.io/instance-type"] === "eklet") {
    return inUse("VirtualNode", "it is a virtual node, so deleting it frees no machine");
  }
  if (pods.every(({ ownerKind, finished }) => finished || workloadKind(ownerKind)?.perNode)) {
    return idle("Node is owned by DaemonSet", { code: "NoPods", message: "it runs no pod but those of DaemonSets" });
  }
  return hasThresholds ? NEEDS_HISTORY : inUse("RunsPods", "it runs pods that no DaemonSet owns");
}

export const LOW_TRAFFIC = "It is a Orphan Service, Pod net bytes low";

interface Candidate {
  readonly labels: StringMap | undefined;
  readonly finished: boolean;
}

/** A Service without a selector selects no pod: its endpoints are someone else's to write. */
export function podsBehind<P extends Candidate>(selector: StringMap | undefined, pods: Iterable<P>): P[] {
  if (Object.keys(selector ?? {}).length === 0) return [];
  return [...pods].filter(({ labels, finished }) => !finished && matchesLabels({ matchLabels: selector }, labels));
}

/** For a Service of type LoadBalancer. An endpoint counts whether it is ready or not. */
export function checkIdleService(
  facts: { hasEndpoints: boolean; hasPods: boolean },
  hasThresholds: boolean,
): IdleCheck {
  if (facts.hasEndpoints) return inUse("HasEndpoints", "it has endpoints");
  if (!facts.hasPods) {
    const message = "it has no endpoints, and selects no pod";
    return idle("It is a Orphan Service, Pod count is 0", { code: "NoPods", message });
  }
  return hasThresholds ? NEEDS_HISTORY : inUse("SelectsPods", "it has no endpoints, but it selects pods");
}

const ORPHAN = "It is an Orphan Volumes";

export interface VolumeClaim {
  readonly namespace: string;
  readonly name: string;
}

export interface VolumeFacts {
  readonly claim: VolumeClaim | undefined;
  /** Its claim was deleted. A new claim of that name is another one, and has another volume. */
  readonly released: boolean;
}

/** Who names which claims in one namespace. */
export interface ClaimUsers {
  /** By pods of any phase. */
  readonly byPods: ReadonlySet<string>;
  /** By the pod templates of workloads. */
  readonly byTemplates: ReadonlyMap<string, Owner>;
  /** By StatefulSets' claim templates: a claim's name without its ordinal. */
  readonly byStems: ReadonlyMap<string, Owner>;
}

const describe = ({ namespace, name }: VolumeClaim) => `its claim ${namespace}/${name}`;

export function checkIdleVolume(
  { claim, released }: VolumeFacts,
  usersIn: (namespace: string) => ClaimUsers,
): IdleCheck {
  if (claim === undefined) return idle(ORPHAN, { code: "Unclaimed", message: "no claim is bound to it" });
  if (released) return idle(ORPHAN, { code: "Released", message: `${describe(claim)} was deleted` });
  const { byPods, byTemplates, byStems } = usersIn(claim.namespace);
  const stem = /^(.+)-\d+$/.exec(claim.name)?.[1];
  const workload = byTemplates.get(claim.name) ?? byStems.get(stem ?? "");
  if (workload !== undefined) {
    return inUse("ClaimedByWorkload", `${describe(claim)} is for the pods of ${workload.kind} ${workload.name}`);
  }
  if (byPods.has(claim.name)) return inUse("ClaimedByPod", `a pod names ${describe(claim)}`);
  return idle(ORPHAN, { code: "UnusedClaim", message: `no pod and no workload names ${describe(claim)}` });
}

/** Pods of an operator or a workflow engine come and go without a template that davit could read. */
export const recentlyUsed = (claim: VolumeClaim, withinSeconds: number): IdleCheck =>
  inUse("RecentlyUsed", `a pod named ${describe(claim)} in the last ${formatDuration(withinSeconds)} (unused-for)`);
