// What the decisions are given about a workload, and what they ask for.
import type { Reason } from "../../api/reason.js";
import { HOUR } from "../../units/duration.js";
import type { Hold, LastEviction } from "../sizing/hold.js";
import { sizesOf, type Sizes } from "../sizing/stored-sizes.js";
import type { RunningPod } from "./running-pod.js";
import type { Target } from "./target.js";
import type { Trial } from "./trial.js";

export interface Timing {
  /** How long a resized pod must stay healthy. */
  readonly watchSeconds: number;
  /** How long the kubelet has to apply a resize. */
  readonly waitSeconds: number;
  readonly holdSeconds: number;
}

/** After this a resize that failed is tried again. */
export const RETRY_SECONDS = HOUR;

export interface Member {
  readonly pod: RunningPod;
  readonly target: Target;
}

export interface Rollout extends Timing {
  readonly now: number;
  /** In order of name. */
  readonly members: readonly Member[];
  /** Whether the cluster serves `pods/resize`. */
  readonly canResize: boolean;
  /** Only while it lasts. */
  readonly hold: Hold | undefined;
  /** The ready pods that an eviction needs. Undefined if none is allowed. */
  readonly evictFrom: number | undefined;
  readonly lastEviction: LastEviction | undefined;
}

/** Records the trial on the pod, and then resizes the pod if `resizeTo` is given. */
export interface PodStep {
  readonly pod: RunningPod;
  readonly trial: Trial;
  readonly resizeTo?: Sizes;
  /** For the pod's annotation. */
  readonly reasons?: readonly Reason[];
  readonly event?: Reason;
}

export function beginTrial(pod: RunningPod, purpose: Trial["purpose"], to: Sizes, now: number): Trial {
  const { metadata, original, size, readySince, restarts, kills } = pod;
  const sizes = { original: sizesOf(original), from: sizesOf(size), to };
  return {
    pod: metadata.uid ?? "",
    purpose,
    phase: "sent",
    since: now,
    ...sizes,
    readySince,
    restarts,
    kills: [...kills],
  };
}
