import type { Resource } from "../../units/resources.js";
import { refusal, tooLarge, tooSmall, type Check } from "./admissible.js";
import { STEP } from "./amounts.js";
import { fitContainer, type Fitting } from "./fit-container.js";
import { withAllocations, type PodSize } from "./pod-size.js";
import type { Note, SizingReason, SizingRules } from "./rules.js";

/** A request to aim at, for the container at the same index of the pod. */
export interface Wish {
  readonly request: number;
  readonly fitting: Fitting;
  readonly note: Note;
}

/** How far increases and decreases go, from 0 (not at all) to 1 (as wished). */
interface Reach {
  readonly up: number;
  readonly down: number;
}

const SEARCH_STEPS = 24;
const silent: Note = () => {};

/**
 * Grants one resource's wishes as far as the rules for the whole pod allow, with the rules that held them back.
 * All increases give way by the same fraction, and so do all decreases.
 */
export function fitPod(
  pod: PodSize,
  resource: Resource,
  wishes: readonly (Wish | undefined)[],
  rules: SizingRules,
): { size: PodSize; obstacles: SizingReason[] } {
  const at = (reach: Reach, explain = false) =>
    withAllocations(pod, resource, (container, index) => {
      const wish = wishes[index];
      if (wish === undefined) return container[resource];
      return fitContainer(partway(wish, reach), wish.fitting, explain ? wish.note : silent);
    });
  const obstacles = new Map<string, SizingReason>();
  const breaks = (check: Check, reach: Reach) => {
    const reason = check(at(reach), pod, resource, rules);
    if (reason !== undefined) obstacles.set(reason.message, reason);
    return reason !== undefined;
  };
  const withDecreases = (up: number) => ({ up, down: furthest((down) => !breaks(tooSmall, { up, down })) });

  let reach: Reach = { up: 1, down: 1 };
  if (breaks(refusal, reach)) {
    const increases = furthest((up) => !breaks(tooLarge, { up, down: 1 }));
    // Holding back decreases can undo the room that the increases counted on.
    reach = [increases, 0].map(withDecreases).find((found) => !breaks(refusal, found)) ?? { up: 0, down: 0 };
  }
  return { size: at(reach, true), obstacles: [...obstacles.values()] };
}

function partway({ request, fitting: { original, resource } }: Wish, { up, down }: Reach): number {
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
