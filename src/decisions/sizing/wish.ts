import type { ContainerRecommendation } from "../../api/analysis/container-recommendation.js";
import type { Resource } from "../../units/resources.js";
import type { OomEffect } from "../recommend/oom.js";
import { policyFor, type ContainerPolicy } from "../workloads/policy.js";
import { describeAmount } from "./amounts.js";
import type { ContainerSize } from "./pod-size.js";
import type { Note, SizingRules } from "./rules.js";

/** The part of the recommender's advice that sizing reads. */
export interface SizingRecommendation extends Pick<ContainerRecommendation, "target" | "peakMemoryBytes"> {
  /** The upper bound of the CPU advice. */
  readonly upperCpuMillis?: number;
  readonly oom?: OomEffect;
}

/** The request that the advice and the workload's autoscalers ask for. Undefined leaves the resource alone. */
export function wishedRequest(
  container: Omit<ContainerSize, "role">,
  resource: Resource,
  advice: SizingRecommendation | undefined,
  rules: Pick<SizingRules, "pinned" | "policies" | "utilisationTargets">,
  note: Note,
): number | undefined {
  const leave = (...reason: Parameters<Note>) => {
    note(...reason);
    return undefined;
  };
  const target = advice?.target[resource];
  // Crane writes a zero where it found no samples.
  if (target === undefined || !(target > 0)) return leave("NoAdvice", "stays: there is no advice for it");

  if (resource === "cpu" && rules.pinned?.includes(container.name)) {
    return leave("Pinned", "stays: it is the number of CPUs that the container is pinned to");
  }

  const policy = policyFor(container.name, rules);
  if (!policy.controlled.includes(resource)) return leave("PolicyOff", "stays: the EVPA does not control it");
  const scaled = rules.utilisationTargets.find(
    (measured) => measured.resource === resource && (measured.container ?? container.name) === container.name,
  );
  if (scaled !== undefined) {
    return leave(
      "HorizontalAutoscaler",
      `stays: HorizontalPodAutoscaler ${scaled.autoscaler} scales on its utilisation`,
    );
  }

  const wish = withinPolicy(Math.ceil(target), resource, policy, note);
  const { request = 0 } = container[resource];
  if (resource === "memory" && advice?.oom === "floor" && target < request) {
    return leave("NoAdvice", "stays: an OOM kill is all that is known of it, and that lowers nothing");
  }
  if (wish > request && !policy.scaleUp) return leave("PolicyOff", "stays: the EVPA turns scaling up off");
  if (wish < request && !policy.scaleDown) return leave("PolicyOff", "stays: the EVPA turns scaling down off");
  if (wish === request) return leave("AlreadySized", `already requests ${describeAmount(resource, wish)}`);
  return wish > 0 ? wish : undefined;
}

function withinPolicy(target: number, resource: Resource, policy: ContainerPolicy, note: Note): number {
  const max = Math.floor(policy.maxAllowed[resource] ?? Infinity);
  const wish = Math.min(Math.max(target, Math.ceil(policy.minAllowed[resource] ?? 0)), max);
  if (wish === target) return wish;
  const bound = wish === max && target > max ? "max" : "min";
  const moved = `advice of ${describeAmount(resource, target)} is moved to ${describeAmount(resource, wish)}`;
  note(bound === "max" ? "MaxAllowed" : "MinAllowed", `${moved}, the EVPA's ${bound}Allowed`);
  return wish;
}
