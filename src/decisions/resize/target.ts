import type { Reason } from "../../api/reason.js";
import { RESOURCES, type Resource } from "../../units/resources.js";
import { podTotal, sameAllocation, withAllocations, type PodSize } from "../sizing/pod-size.js";
import type { SizingRules } from "../sizing/rules.js";
import { sizePod } from "../sizing/size-pod.js";
import { sizesOf } from "../sizing/stored-sizes.js";
import type { SizingRecommendation } from "../sizing/wish.js";
import { policyFor } from "../workloads/policy.js";
import { hasSizes } from "./compare.js";
import { RAISE_GUARDS, REPLACEMENT_GUARDS, RESIZE_GUARDS, type Guard } from "./guards.js";
import type { RunningPod } from "./running-pod.js";

type Advice = ReadonlyMap<string, SizingRecommendation>;

export interface Sized {
  readonly size: PodSize;
  readonly reasons: readonly Reason[];
}

/** Where a pod should go. Each is undefined where the pod is there already. */
export interface Target {
  readonly resize: Sized | undefined;
  /** The part of `resize` that answers an OOM kill. */
  readonly raise: Sized | undefined;
  /** What a new pod in its place would gain. */
  readonly replacement: Sized | undefined;
  readonly reasons: readonly Reason[];
}

export const noTarget = (...reasons: Reason[]): Target => ({
  resize: undefined,
  raise: undefined,
  replacement: undefined,
  reasons,
});

/** The webhook's decision for the pod, less what is unsafe or pointless while it runs. */
export function targetOf(pod: RunningPod, advice: Advice, namespaceRules: SizingRules): Target {
  if (pod.exempt !== undefined) return noTarget(pod.exempt);
  const rules = keepingItsQuota(namespaceRules, pod.size);
  const under = (guards: readonly Guard[]) => sizeGuarded(pod, advice, rules, guards);
  const ifNew = (sized: Sized) => (hasSizes(pod.size, sizesOf(sized.size)) ? undefined : sized);
  const resize = under(RESIZE_GUARDS);
  const needsNewPod = resize.reasons.some(({ code }) => code === "NeedsNewPod");
  return {
    resize: ifNew(resize),
    raise: [...advice.values()].some(({ oom }) => oom !== undefined) ? ifNew(under(RAISE_GUARDS)) : undefined,
    replacement: ifNew(needsNewPod ? under(REPLACEMENT_GUARDS) : resize),
    reasons: resize.reasons,
  };
}

/** The advice with present usage counted as a peak. `usedBytes` is by container. */
export function withUsage(advice: Advice, usedBytes: ReadonlyMap<string, number>): Advice {
  return new Map(
    [...advice].map(([name, each]) => {
      const peakMemoryBytes = each.peakMemoryBytes && Math.max(each.peakMemoryBytes, usedBytes.get(name) ?? 0);
      return [name, { ...each, peakMemoryBytes }];
    }),
  );
}

/** A quota has already counted a running pod, so a shrinking share is no reason for the pod to shrink. */
function keepingItsQuota(rules: SizingRules, size: PodSize): SizingRules {
  const quotaShares = rules.quotaShares.map((share) => {
    const counted = (podTotal(size, share.resource)[share.side] ?? 0) + (size.overhead[share.resource] ?? 0);
    return { ...share, amount: Math.max(share.amount, counted) };
  });
  return { ...rules, quotaShares };
}

/** Sizes the pod again around each amount that a guard keeps, so that the rules for the whole pod hold for the result. */
function sizeGuarded(pod: RunningPod, given: Advice, rules: SizingRules, guards: readonly Guard[]): Sized {
  const advice = new Map(given);
  const kept = new Map<string, Reason>();
  let { original } = pod;
  for (;;) {
    const { size, reasons } = sizePod({ current: pod.size, original, advice, rules });
    const objection = firstObjection(pod, size, given, rules, guards);
    if (objection === undefined) {
      const isOverruled = ({ message }: Reason) => [...kept.keys()].some((subject) => message.startsWith(subject));
      return { size, reasons: [...reasons.filter((reason) => !isOverruled(reason)), ...kept.values()] };
    }
    const { name, resource, from, reason } = objection;
    const subject = `${name}: ${resource} `;
    kept.set(subject, { code: reason.code, message: subject + reason.message });
    original = withAllocations(original, resource, (each) => (each.name === name ? from : each[resource]));
    advice.set(name, withoutTarget(advice.get(name), resource));
  }
}

const withoutTarget = (advice: SizingRecommendation | undefined, resource: Resource): SizingRecommendation => ({
  ...advice,
  target: { ...advice?.target, [resource]: undefined },
});

function firstObjection(pod: RunningPod, size: PodSize, advice: Advice, rules: SizingRules, guards: readonly Guard[]) {
  for (const [index, container] of pod.size.containers.entries()) {
    const { name } = container;
    for (const resource of RESOURCES) {
      const [from, to] = [container[resource], (size.containers[index] ?? container)[resource]];
      if (sameAllocation(from, to)) continue;
      const restarts = pod.restartsFor.includes(`${name}/${resource}`);
      const wasKilled = pod.kills.some((kill) => kill.container === name);
      const move = {
        resource,
        from,
        to,
        advice: advice.get(name),
        policy: policyFor(name, rules),
        restarts,
        wasKilled,
      };
      const reason = guards.map((guard) => guard(move)).find((found) => found !== undefined);
      if (reason !== undefined) return { name, resource, from, reason };
    }
  }
  return undefined;
}
