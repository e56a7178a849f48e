// What keeps one resource of a running container as it is, where the webhook would give a new one other amounts.
import type { Reason } from "../../api/reason.js";
import type { Resource } from "../../units/resources.js";
import { describeAmount } from "../sizing/amounts.js";
import { lowestSafeLimit } from "../sizing/fit-container.js";
import type { Allocation } from "../sizing/pod-size.js";
import type { SizingRecommendation } from "../sizing/wish.js";
import type { ContainerPolicy } from "../workloads/policy.js";
import { isSmallChange, lowers } from "./compare.js";

export interface Move {
  readonly resource: Resource;
  readonly from: Allocation;
  readonly to: Allocation;
  readonly advice: SizingRecommendation | undefined;
  readonly policy: ContainerPolicy;
  /** Its resizePolicy has the container restarted for this resource. */
  readonly restarts: boolean;
  readonly wasKilled: boolean;
}

export type Guard = (move: Move) => Reason | undefined;

const stays = (code: string, why: string): Reason => ({ code, message: `stays: ${why}` });

const isRaise = ({ resource, from, to, advice }: Move) =>
  resource === "memory" && advice?.oom !== undefined && !lowers(from, to);

/** Without advice the webhook's rules lead back to the original amounts, but missing data is no reason to move. */
const advised: Guard = ({ resource, from, to, advice }) => {
  if (advice?.target[resource] === undefined) return stays("NoAdvice", "there is no advice for it");
  const onKillAlone = resource === "memory" && advice.oom === "floor" && lowers(from, to);
  return onKillAlone ? stays("NoAdvice", "an OOM kill is all that is known of it, and that lowers nothing") : undefined;
};

/** The webhook's rules compare with the original amounts, and the pod may have moved from those. */
const allowedByPolicy: Guard = ({ resource, from, to, policy }) => {
  if (!policy.controlled.includes(resource)) return stays("PolicyOff", "the EVPA does not control it");
  if (lowers(from, to) && !policy.scaleDown) return stays("PolicyOff", "the EVPA turns scaling down off");
  return lowers(to, from) && !policy.scaleUp ? stays("PolicyOff", "the EVPA turns scaling up off") : undefined;
};

const clearOfUsage: Guard = ({ resource, from, to, advice }) => {
  if (resource !== "memory" || (to.limit ?? Infinity) >= (from.limit ?? Infinity)) return undefined;
  const peakBytes = advice?.peakMemoryBytes;
  if (!peakBytes) return stays("PeakUnknown", "the advice does not say how high usage has been");
  if (Number(to.limit) >= lowestSafeLimit(peakBytes)) return undefined;
  return stays("MemoryPeak", `usage has reached ${describeAmount(resource, peakBytes)}, too near the new limit`);
};

const worthwhile: Guard = (move) =>
  isSmallChange(move.resource, move.from, move.to) && !isRaise(move)
    ? stays("SmallChange", "the change is too small to be worth a resize")
    : undefined;

const reversible: Guard = ({ from, to }) =>
  (from.request === undefined) === (to.request === undefined)
    ? undefined
    : stays("NeedsNewPod", "a resize cannot remove a request, so none is added either");

/** A container that is being killed for lack of memory restarts anyway. */
const withoutRestart: Guard = (move) =>
  move.restarts && !(move.wasKilled && isRaise(move))
    ? stays("NeedsNewPod", "its resizePolicy is RestartContainer")
    : undefined;

const raisesOnly: Guard = (move) =>
  isRaise(move) ? undefined : stays("OomKillFirst", "the raise after an OOM kill goes first");

/** For a change that is worth replacing the pod for. */
export const REPLACEMENT_GUARDS = [advised, allowedByPolicy, clearOfUsage, worthwhile];
export const RESIZE_GUARDS = [...REPLACEMENT_GUARDS, reversible, withoutRestart];
export const RAISE_GUARDS = [raisesOnly, ...RESIZE_GUARDS];
