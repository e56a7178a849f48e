// From the cluster's facts to the input of a rollout.
import { ownerKey, type Owner } from "../workloads/ownership.js";
import type { Reason } from "../../api/reason.js";
import { chooseAdvice, evpaOf, rulesFor } from "../sizing/choose.js";
import { Unreadable, type AdviceFact, type PodFacts } from "../sizing/facts.js";
import { sizesOf } from "../sizing/stored-sizes.js";
import type { RunningPod } from "./running-pod.js";
import type { Member, Rollout } from "./steps.js";
import { noTarget, targetOf, withUsage } from "./target.js";
import { openTrial } from "./watch.js";

const DEFAULT_MIN_REPLICAS = 2;

export interface Observed {
  readonly pod: RunningPod;
  readonly facts: PodFacts;
}

/** The pods that follow one Recommendation. */
export interface Workload {
  readonly owner: Owner;
  /** Undefined if there is none. Resizes under way are still followed to their end. */
  readonly advice: AdviceFact | undefined;
  readonly pods: Observed[];
}

/** Leaves out the pods whose EVPA forbids changes to running pods. */
export function workloadsOf(observed: readonly Observed[]): Workload[] {
  const workloads = new Map<string, Workload>();
  for (const each of observed.toSorted((a, b) =>
    String(a.pod.metadata.name) < String(b.pod.metadata.name) ? -1 : 1,
  )) {
    const { owners } = each.facts;
    const modes = owners.flatMap(({ evpas }) => evpas.map(({ updatePolicy }) => updatePolicy?.updateMode));
    if (modes.includes("Off") || modes.includes("Initial")) continue;
    const advice = chooseAdvice(each.facts, each.pod.size)?.advice;
    const owner =
      owners.find((one) => one.advice.some((fact) => fact === advice)) ?? owners.at(-1) ?? each.pod.controller;
    const key = `${ownerKey(owner)} ${advice?.namespace}/${advice?.name}`;
    const workload = workloads.get(key) ?? { owner, advice, pods: [] };
    workload.pods.push(each);
    workloads.set(key, workload);
  }
  return [...workloads.values()];
}

/** Present memory usage in bytes, by pod and container. */
export type MemoryUsage = ReadonlyMap<string, ReadonlyMap<string, number>>;

export function rolloutOf(
  { advice, pods }: Workload,
  usage?: MemoryUsage,
): Pick<Rollout, "members" | "hold" | "evictFrom" | "lastEviction"> {
  const members = pods.map(({ pod, facts }): Member => {
    if (advice === undefined || pod.stage !== "running") return { pod, target: noTarget() };
    const rules = rulesFor(pod, facts);
    if (rules instanceof Unreadable) return { pod, target: noTarget({ code: "Unreadable", message: rules.message }) };
    const used = usage?.get(pod.metadata.name ?? "");
    return { pod, target: targetOf(pod, used ? withUsage(advice.containers, used) : advice.containers, rules) };
  });
  const { updateMode, minReplicas = DEFAULT_MIN_REPLICAS } = evpaOf(pods[0]?.facts.owners ?? [])?.updatePolicy ?? {};
  const evictFrom = updateMode === "Recreate" ? minReplicas : undefined;
  return { members, hold: advice?.held, evictFrom, lastEviction: advice?.lastEviction };
}

export function lowersMemoryLimit({ pod, target: { replacement } }: Member): boolean {
  const wanted = replacement && sizesOf(replacement.size);
  return pod.size.containers.some(({ name, memory }) => Number(wanted?.get(name)?.memory.limit) < Number(memory.limit));
}

export type PodState = "sized" | "waiting" | "resizing" | "held" | "blocked" | "exempt";

export function stateOf({ pod, target }: Member, { hold, canResize }: Rollout): PodState {
  if (pod.exempt !== undefined) return "exempt";
  if (openTrial(pod) !== undefined) return "resizing";
  if (hold !== undefined) return "held";
  if (target.replacement === undefined) return "sized";
  return canResize && target.resize !== undefined && pod.trial?.phase !== "failed" ? "waiting" : "blocked";
}

/** The reasons that a person may want to act on. The others are only in the pods' annotations. */
const NOTICED = new Set(["Elastic", "Pinned", "NeedsNewPod", "BestEffort", "CappedAtLimit", "Unreadable"]);

export function noticesOf({ members, canResize }: Rollout): Reason[] {
  const notices = members.flatMap(({ target }) => target.reasons.filter(({ code }) => NOTICED.has(code)));
  if (canResize || members.every(({ target }) => target.resize === undefined)) return notices;
  return [
    ...notices,
    {
      code: "ResizeUnsupported",
      message: "the cluster does not serve pods/resize, as Kubernetes does from 1.33; only new pods are sized",
    },
  ];
}
