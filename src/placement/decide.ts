import type { Assessment, Level } from "./assess.js";
import type { Incoming } from "./estimate.js";
import type { Limit, LoadPolicy } from "./policy.js";

/** The score of a node with no usable reading: it is neither sought nor shunned. */
export const NEUTRAL_SCORE = 50;
const POINTS_PER_HOT_VALUE = 10;

/** With this weight in the scheduler's configuration, a score pulls as Crane's plugin does at its weight of 3. */
export const EXTENDER_WEIGHT = 3;

/** The fraction of the node that the pod would add to a metric. */
export const shareOf = ({ perMilli, perByte }: Level, { cpu = 0, memory = 0 }: Incoming): number =>
  cpu * perMilli + memory * perByte;

/** A pod counts for at most half of a limit. One that is larger than the limit could otherwise never be placed. */
export const countedShare = (level: Level, pod: Incoming, limit: number): number =>
  Math.min(shareOf(level, pod), limit / 2);

/** The first limit that the node would be above with the pod on it. Undefined means that the pod fits. */
export function exceededLimit({ limits }: Assessment, pod: Incoming): Limit | undefined {
  if (pod.exempt) return undefined;
  for (const level of limits) {
    const { limit } = level.rule;
    if (level.measured + level.unmeasured + countedShare(level, pod, limit) > limit) return level.rule;
  }
  return undefined;
}

/** Before the hot penalty. Without estimates this is Crane's arithmetic, step for step, over the usable metrics. */
export function loadScore({ weights }: Assessment, pod: Incoming, policy: LoadPolicy): number {
  if (weights.length === 0) return policy.weights.length === 0 ? 0 : NEUTRAL_SCORE;
  const { packCeiling } = policy;
  let sum = 0;
  let totalWeight = 0;
  for (const level of weights) {
    const load = level.measured + level.unmeasured + shareOf(level, pod);
    sum += (packCeiling === undefined ? 1 - load : Math.min(1, load / packCeiling)) * level.weight * 100;
    totalWeight += level.weight;
  }
  return Math.trunc(sum / totalWeight);
}

export const hotPenalty = ({ hotValue }: Assessment): number => Math.trunc(hotValue * POINTS_PER_HOT_VALUE);

/** From 0 to 100; the higher, the better the node suits the pod. */
export function scoreNode(assessment: Assessment, pod: Incoming, policy: LoadPolicy): number {
  return Math.max(0, Math.min(100, loadScore(assessment, pod, policy) - hotPenalty(assessment)));
}

/** An extender's scores run from 0 to 10, and the scheduler multiplies them by 10 and by the extender's weight. */
export const toExtenderScore = (score: number): number => Math.round(score / 10);
