import type { Owner } from "../../workloads/ownership.js";
import { formatDuration } from "../../../units/duration.js";
import { idle, inUse, type Verdict } from "./verdict.js";

const ORPHAN = "It is an Orphan Volumes";

export interface Claim {
  readonly namespace: string;
  readonly name: string;
}

export interface VolumeFacts {
  readonly claim: Claim | undefined;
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

const describe = ({ namespace, name }: Claim) => `its claim ${namespace}/${name}`;

export function judgeVolume({ claim, released }: VolumeFacts, usersIn: (namespace: string) => ClaimUsers): Verdict {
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
export const recentlyUsed = (claim: Claim, withinSeconds: number): Verdict =>
  inUse("RecentlyUsed", `a pod named ${describe(claim)} in the last ${formatDuration(withinSeconds)} (unused-for)`);
