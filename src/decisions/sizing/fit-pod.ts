import type { Resource } from "../../units/resources.js";
import { rejectionOf, tooLarge, tooSmall, type PodCheck } from "./admissible.js";
import { STEP } from "./amounts.js";
import { fitContainer, type ContainerConstraints } from "./fit-container.js";
import { withAllocations, type PodSize } from "./pod-size.js";
import type { AddReason, SizingReason, SizingRules } from "./rules.js";

/** The desired request of the container at the same index in the pod. */
export interface DesiredRequest {
  readonly request: number;
  readonly constraints: ContainerConstraints;
  readonly note: AddReason;
}

/** How much of each increase and decrease is applied, from 0 (none) to 1 (all of it). */
interface Fractions {
  readonly up: number;
  readonly down: number;
}

const SEARCH_STEPS = 24;
const silent: AddReason = () => {};

/**
 * Applies the desired requests of one resource as far as the rules for the whole pod allow, and returns the rules that
 * limited them. All increases are reduced by the same fraction, and so are all decreases.
 */
export function fitPod(
  pod: PodSize,
  resource: Resource,
  desiredRequests: readonly (DesiredRequest | undefined)[],
  rules: SizingRules,
): { size: PodSize; obstacles: SizingReason[] } {
  const at = (fractions: Fractions, explain = false) =>
    withAllocations(pod, resource, (container, index) => {
      const desired = desiredRequests[index];
      if (desired === undefined) return container[resource];
      return fitContainer(partway(desired, fractions), desired.constraints, explain ? desired.note : silent);
    });
  const obstacles = new Map<string, SizingReason>();
  const breaks = (check: PodCheck, fractions: Fractions) => {
    const reason = check(at(fractions), pod, resource, rules);
    if (reason !== undefined) obstacles.set(reason.message, reason);
    return reason !== undefined;
  };
  const withDecreases = (up: number) => ({ up, down: furthest((down) => !breaks(tooSmall, { up, down })) });

  let fractions: Fractions = { up: 1, down: 1 };
  if (breaks(rejectionOf, fractions)) {
    const increases = furthest((up) => !breaks(tooLarge, { up, down: 1 }));
    // Smaller decreases can take away the room that the increases needed.
    fractions = [increases, 0].map(withDecreases).find((found) => !breaks(rejectionOf, found)) ?? { up: 0, down: 0 };
  }
  return { size: at(fractions, true), obstacles: [...obstacles.values()] };
}

function partway({ request, constraints: { original, resource } }: DesiredRequest, { up, down }: Fractions): number {
  const before = original.request ?? 0;
  const fraction = request > before ? up : down;
  if (fraction === 1) return request;
  const steps = Math.trunc((fraction * (request - before)) / STEP[resource]);
  return steps === 0 ? before : Math.round(before + steps * STEP[resource]);
}

/** The largest fraction found to be allowed, or 0. */
function furthest(allowed: (fraction: number) => boolean): number {
  if (allowed(1)) return 1;
  let fraction = 0;
  for (let step = 1; step <= SEARCH_STEPS; step++) {
    if (allowed(fraction + 2 ** -step)) fraction += 2 ** -step;
  }
  return fraction;
}
