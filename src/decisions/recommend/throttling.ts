// A CPU limit hides demand: a throttled container would use more than its samples show.
import { DAY, formatDuration, MINUTE } from "../../units/duration.js";
import { formatCpu } from "../../units/quantity.js";
import { percent } from "../../units/text.js";
import { formatTime } from "../../units/time.js";
import type { ResourceEstimate } from "./estimate.js";
import type { Algorithm } from "./settings.js";

export const CPU_THROTTLED = "CpuThrottled";

/** What makes one step of one container count as throttled. Less than this is normal for bursts under a limit. */
export const THROTTLED_STEP = {
  /** Holds two samples at the longest scrape interval. */
  seconds: 30 * MINUTE,
  /** Of the CFS periods in which the container ran. */
  minShare: 0.25,
  /** A tenth of the time, at the default period of 100 ms. An idle container runs in few periods, so its share says little. */
  minPeriodsPerSecond: 1,
  /** A step that begins this soon after the container did is part of its start-up. */
  startUpSeconds: 10 * MINUTE,
} as const;

/** Throttling counts in full until the next daily peak has shown whether it is over, and then fades. */
const HOLD_SECONDS = DAY;
export const THROTTLING_HISTORY_SECONDS = 2 * DAY;
/** One step may be a single burst. */
const MIN_STEPS = 2;
/** The rise for a container that is throttled in every period. */
const MAX_RISE = 0.5;
const CPU_STEP_MILLIS = 5;

/** The steps in which one pod's container was throttled. */
export interface ThrottledPod {
  readonly pod: string;
  /** The ends of the steps in Unix seconds, oldest first, and the share of CFS periods that were throttled in each. */
  readonly times: readonly number[];
  readonly shares: readonly number[];
  /** As last seen with such a step, if they are on record. */
  readonly requestMillis?: number;
  readonly limitMillis?: number;
}

/** Throttling that has lasted, in the pod where it counts most. */
export interface Throttling extends Omit<ThrottledPod, "times" | "shares"> {
  readonly share: number;
  readonly seconds: number;
  readonly lastTime: number;
  /** From 1 down to 0, as it fades. */
  readonly weight: number;
}

function stepsWhere(pod: ThrottledPod, isKept: (time: number) => boolean): ThrottledPod {
  const shares = pod.shares.filter((_, index) => isKept(pod.times[index] ?? NaN));
  return { ...pod, times: pod.times.filter(isKept), shares };
}

/** The throttled steps of one container, across its pods. */
export class ThrottlingHistory {
  readonly #pods = new Map<string, ThrottledPod>();

  /** A step that is added again replaces itself. */
  add(added: ThrottledPod): void {
    const known = this.#pods.get(added.pod);
    if (known === undefined) return void this.#pods.set(added.pod, added);
    const { times, shares } = stepsWhere(known, (time) => time < (added.times[0] ?? Infinity));
    this.#pods.set(added.pod, { ...added, times: [...times, ...added.times], shares: [...shares, ...added.shares] });
  }

  /** Forgets the steps that no longer count. */
  prune(now: number): void {
    for (const [name, pod] of this.#pods) {
      const kept = stepsWhere(pod, (time) => time > now - THROTTLING_HISTORY_SECONDS);
      if (kept.times.length > 0) this.#pods.set(name, kept);
      else this.#pods.delete(name);
    }
  }

  /** The pods that were throttled for long enough to count at `now`, each with the steps that count. */
  lasting(now: number): ThrottledPod[] {
    return [...this.#pods.values()]
      .map((pod) => stepsWhere(pod, (time) => time > now - THROTTLING_HISTORY_SECONDS && time <= now))
      .filter(({ times }) => times.length >= MIN_STEPS);
  }

  at(now: number): Throttling | undefined {
    const all = this.lasting(now).map(({ times, shares, ...pod }): Throttling => {
      const age = now - (times.at(-MIN_STEPS) ?? now);
      return {
        ...pod,
        share: Math.min(1, shares.reduce((sum, share) => sum + share) / shares.length),
        seconds: times.length * THROTTLED_STEP.seconds,
        lastTime: times.at(-1) ?? now,
        weight: Math.min(1, (THROTTLING_HISTORY_SECONDS - age) / (THROTTLING_HISTORY_SECONDS - HOLD_SECONDS)),
      };
    });
    return all.sort((a, b) => b.weight - a.weight || b.share - a.share || (a.pod < b.pod ? -1 : 1))[0];
  }
}

function describeLimit({ limitMillis, weight }: Throttling, target: number): string {
  if (weight < 1) return "the throttling has not lasted in the past day, so its effect is fading";
  if (limitMillis === undefined) return "a request alone does not end throttling, so raise or remove the CPU limit";
  const limit = `its CPU limit of ${formatCpu(limitMillis)}`;
  return target > limitMillis
    ? `${limit} is the obstacle, since no request can exceed it; raise or remove the limit`
    : `its bursts reach ${limit}, so raise or remove the limit`;
}

/**
 * Raises the estimate by up to half, and to at least the present request. The rise starts from usage and never from a
 * request or an earlier rise, so it does not compound. `crane` and `vpa` keep their peers' numbers, and only gain the reason.
 */
export function allowForThrottling(
  cpu: ResourceEstimate,
  throttling: Throttling,
  algorithm: Algorithm,
  presentRequest: number | undefined,
): ResourceEstimate {
  const { pod, share, seconds, lastTime, weight, requestMillis } = throttling;
  const request = presentRequest ?? requestMillis ?? 0;
  const roundUp = (millis: number) => Math.ceil(Math.round(millis) / CPU_STEP_MILLIS) * CPU_STEP_MILLIS;
  const raise = (millis: number) => {
    if (algorithm !== "davit") return millis;
    const full = Math.max(request, roundUp(millis * (1 + MAX_RISE * share)));
    return Math.min(full, roundUp(millis + weight * (full - millis)));
  };
  const target = raise(cpu.target);
  const change = target === request ? "is kept at its request of" : `raised from ${formatCpu(cpu.target)} to`;
  const effect =
    algorithm === "davit"
      ? `cpu ${change} ${formatCpu(target)}`
      : `cpu may be too low, since the ${algorithm} algorithm ignores throttling`;
  const seen = `pod ${pod} was throttled in ${percent(share, 0)} of its CPU periods for ${formatDuration(seconds)}, last at ${formatTime(lastTime)}`;
  const reason = { code: CPU_THROTTLED, message: `${effect}: ${seen}; ${describeLimit(throttling, target)}` };
  return {
    target,
    lowerBound: cpu.lowerBound && raise(cpu.lowerBound),
    upperBound: cpu.upperBound && raise(cpu.upperBound),
    reasons: [...cpu.reasons, reason],
  };
}
