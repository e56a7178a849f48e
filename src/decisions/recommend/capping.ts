import type { ContainerRecommendation } from "../../api/analysis/container-recommendation.js";
import type { Reason } from "../../api/reason.js";
import { amountsFrom, describeAmount, RESOURCES, type Amounts, type Resource } from "../../units/resources.js";

export interface CapPolicy {
  readonly minAllowed?: Amounts;
  readonly maxAllowed?: Amounts;
}

/** As in VPA, a maximum of zero is no maximum, and the maximum wins over the minimum. */
function clamp(amounts: Amounts, { minAllowed, maxAllowed }: CapPolicy): Amounts {
  return amountsFrom((resource) => {
    const amount = amounts[resource];
    if (amount === undefined) return undefined;
    return Math.min(Math.max(amount, minAllowed?.[resource] ?? 0), maxAllowed?.[resource] || Infinity);
  });
}

function explain(resource: Resource, recommendation: ContainerRecommendation, capped: Amounts): Reason[] {
  const [before, after] = [recommendation.target[resource], capped[resource]];
  if (before === undefined || after === undefined || before === after) return [];
  const show = (amount: number) => describeAmount(resource, amount);
  const change = `${resource} from ${show(before)} to ${show(after)}`;
  if (after > before) return [{ code: "RaisedToMin", message: `minAllowed raises ${change}` }];
  const reasons = [{ code: "CappedAtMax", message: `maxAllowed lowers ${change}` }];
  const peak = recommendation.peakMemoryBytes ?? 0;
  // A container that was killed at exactly the cap needed more than that.
  if (resource === "memory" && after <= peak) {
    reasons.push({
      code: "CapBelowPeak",
      message: `maxAllowed of ${show(after)} leaves no room for the memory peak of ${show(peak)}; raise it to avoid OOM kills`,
    });
  }
  return reasons;
}

/** Holds the target and the bounds within the policy. A resource without a recommendation stays without one. */
export function capRecommendation(recommendation: ContainerRecommendation, policy: CapPolicy): ContainerRecommendation {
  const target = clamp(recommendation.target, policy);
  return {
    ...recommendation,
    target,
    uncappedTarget: recommendation.uncappedTarget ?? recommendation.target,
    ...(recommendation.lowerBound && { lowerBound: clamp(recommendation.lowerBound, policy) }),
    ...(recommendation.upperBound && { upperBound: clamp(recommendation.upperBound, policy) }),
    reasons: [...recommendation.reasons, ...RESOURCES.flatMap((resource) => explain(resource, recommendation, target))],
  };
}
