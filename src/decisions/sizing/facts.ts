// What sizing keeps of the cluster's objects. There are many thousands, so each keeps only what a decision reads.
import { targetOf } from "../workloads/advice-source.js";
import type { Evpa } from "../../api/autoscaling/evpa.js";
import { RESIZE_ANNOTATIONS } from "../../api/names.js";
import type { KubeObject } from "../../api/kubernetes/objects.js";
import { ownerOf, workloadKey, type Owner } from "../workloads/ownership.js";
import type { Recommendation } from "../../api/analysis/recommendation.js";
import { readRecommendation, hasTarget } from "../../api/analysis/recommended-value.js";
import { oomEffectOn } from "../recommend/oom.js";
import { InputError } from "../../units/errors.js";
import { containerPoliciesOf, utilisationTargetsOf, type Hpa } from "./autoscalers.js";
import { withHold, parseHold, type Hold } from "./hold.js";
import type { QuotaRoom } from "./quota.js";
import type { ContainerPolicy, NamespaceLimits, UtilisationTarget } from "./rules.js";
import type { SizingRecommendation } from "./wish.js";

/** Stands for a rule that cannot be read. Ignoring it might break it, so the pods that it covers stay unchanged. */
export class Unreadable {
  constructor(readonly message: string) {}
}

/** Something about one workload. */
export interface Targeted {
  /** As `workloadKey` makes it. */
  readonly workload: string;
}

export interface AdviceFact extends Targeted {
  readonly namespace: string;
  readonly name: string;
  readonly uid: string | undefined;
  readonly resourceVersion: string | undefined;
  readonly containers: ReadonlyMap<string, SizingRecommendation>;
  /** As recorded, whether or not it has ended. */
  readonly hold: Hold | undefined;
  /** The hold that `containers` reflects. */
  readonly held?: Hold;
  /** The text of the controller's record. */
  readonly lastEviction: string | undefined;
}

export interface EvpaFact extends Targeted {
  readonly name: string;
  readonly off: boolean;
  readonly updatePolicy: Evpa["spec"]["updatePolicy"];
  readonly policies: ReadonlyMap<string, ContainerPolicy> | Unreadable;
}

export interface HpaFact extends Targeted {
  readonly targets: readonly UtilisationTarget[];
}

/** A ReplicaSet or a Job: the link from a pod to its Deployment or CronJob. */
export interface LinkFact {
  readonly uid: string | undefined;
  readonly owner: Owner | undefined;
  readonly replicas: number;
}

/** One of a pod's owners, and the objects that target it. */
export interface OwnerFacts extends Owner {
  readonly advice: readonly AdviceFact[];
  readonly evpas: readonly EvpaFact[];
  readonly hpas: readonly HpaFact[];
}

export interface NamespaceRules {
  readonly limitRanges: readonly (NamespaceLimits | Unreadable)[];
  readonly quotas: readonly (QuotaRoom | Unreadable)[];
}

/** All that the decision about one pod knows of the cluster. */
export interface PodFacts extends NamespaceRules {
  readonly namespace: string;
  /** Nearest first. */
  readonly owners: readonly OwnerFacts[];
  /** How many such pods their owner wants at once, where it is known. */
  readonly replicas: number;
}

export const isReadable = <T>(rule: T | Unreadable): rule is T => !(rule instanceof Unreadable);

export function orUnreadable<O extends KubeObject, T>(object: O, read: (object: O) => T): T | Unreadable {
  try {
    return read(object);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return new Unreadable(`${object.kind} ${object.metadata.name} cannot be read: ${error.message}`);
  }
}

export function adviceFact(recommendation: Recommendation, systemNamespace: string): AdviceFact | undefined {
  const { namespace = "", name = "", uid, resourceVersion, annotations } = recommendation.metadata;
  const advised = targetOf(recommendation, systemNamespace);
  if (advised === undefined) return undefined;
  const containers = new Map<string, SizingRecommendation>();
  for (const [container, advice] of readRecommendation(recommendation)) {
    const { target, peakMemoryBytes, upperBound } = advice;
    if (!hasTarget(advice)) continue;
    containers.set(container, { target, peakMemoryBytes, upperCpuMillis: upperBound?.cpu, oom: oomEffectOn(advice) });
  }
  return {
    workload: workloadKey(advised.namespace, advised),
    namespace,
    name,
    uid,
    resourceVersion,
    containers,
    hold: parseHold(annotations?.[RESIZE_ANNOTATIONS.hold]),
    lastEviction: annotations?.[RESIZE_ANNOTATIONS.lastEviction],
  };
}

/** The advice in force at `now`. A hold ends by the clock, so none outlasts a controller that has gone. */
export function adviceAt(advice: AdviceFact, now: number): AdviceFact {
  const { hold, containers } = advice;
  return hold === undefined || hold.until <= now
    ? advice
    : { ...advice, held: hold, containers: withHold(containers, hold) };
}

export function evpaFact(evpa: Evpa): EvpaFact {
  const { namespace = "", name = "" } = evpa.metadata;
  const off = evpa.spec.updatePolicy?.updateMode === "Off";
  const policies = orUnreadable(evpa, containerPoliciesOf);
  return {
    workload: workloadKey(namespace, evpa.spec.targetRef),
    name,
    off,
    updatePolicy: evpa.spec.updatePolicy,
    policies,
  };
}

export function hpaFact(hpa: Hpa): HpaFact {
  return {
    workload: workloadKey(hpa.metadata.namespace ?? "", hpa.spec.scaleTargetRef),
    targets: utilisationTargetsOf(hpa),
  };
}

export interface Link extends KubeObject {
  readonly spec?: { readonly replicas?: number; readonly parallelism?: number };
}

export function linkFact(link: Link): LinkFact {
  const { metadata, spec } = link;
  return {
    uid: metadata.uid,
    owner: ownerOf(link),
    replicas: spec?.replicas ?? spec?.parallelism ?? 1,
  };
}
