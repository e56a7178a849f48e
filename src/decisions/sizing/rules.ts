import type { Reason } from "../../api/reason.js";
import type { Amounts, Resource } from "../../units/resources.js";
import type { ContainerPolicy, UtilisationTarget } from "../workloads/policy.js";

/** What the LimitRanges of a namespace together allow of one resource. */
export interface Bounds {
  readonly min?: number | undefined;
  readonly max?: number | undefined;
  /** `maxLimitRequestRatio`, in thousandths. */
  readonly ratioMillis?: number | undefined;
}

export interface NamespaceLimits {
  readonly container: Readonly<Record<Resource, Bounds>>;
  readonly pod: Readonly<Record<Resource, Bounds>>;
  readonly defaultRequests: Amounts;
  readonly defaultLimits: Amounts;
}

/** How large a pod may grow under one entry of a ResourceQuota. A pod that does not grow is always allowed. */
export interface QuotaShare {
  readonly quota: string;
  readonly resource: Resource;
  readonly side: "request" | "limit";
  readonly amount: number;
}

/** Everything besides the advice that decides a pod's size. */
export interface SizingRules {
  /** The names of the containers that get CPUs of their own. */
  readonly pinned?: readonly string[];
  readonly limits: NamespaceLimits;
  readonly quotaShares: readonly QuotaShare[];
  /** By container name; `*` stands for the others. */
  readonly policies: ReadonlyMap<string, ContainerPolicy>;
  readonly utilisationTargets: readonly UtilisationTarget[];
}

export type SizingReason = Reason<
  | "Resized"
  | "AlreadySized"
  | "NoAdvice"
  | "BestEffort"
  | "QosClass"
  | "WholeCores"
  | "Pinned"
  | "HorizontalAutoscaler"
  | "PolicyOff"
  | "MinAllowed"
  | "MaxAllowed"
  | "CappedAtLimit"
  | "MemoryPeak"
  | "NoBursts"
  | "PeakUnknown"
  | "LimitRange"
  | "ResourceQuota"
  | "PodLevelResources"
  | "InDoubt"
>;

/** Records a reason about one resource of one container. */
export type Note = (code: SizingReason["code"], message: string) => void;
