import { ownCpuLimitMillis } from "./cgroup-limits.js";
import type { QosContainer, QosPod } from "./pod.js";
import type { QosRule } from "./rules.js";
import type { UsageOf } from "./samples.js";
import { inVictimOrder } from "./victim-order.js";

/** A container whose CPU quota a rule may change. */
export interface ThrottleTarget {
  readonly key: string;
  readonly pod: QosPod;
  readonly container: string;
  /** Undefined if it runs but was not measured. */
  readonly usedMillis: number | undefined;
  readonly floorMillis: number;
  readonly ownLimitMillis: number;
}

/** The kernel's smallest quota: 1 ms of each 100. */
const MIN_QUOTA_MILLIS = 10;

/** In victim order, and within a pod the busiest container first. */
export function targetsOf({ criterion, action }: QosRule, pods: readonly QosPod[], usageOf: UsageOf): ThrottleTarget[] {
  return inVictimOrder(pods, usageOf, criterion.metric.order).flatMap(({ pod, usage }) => {
    const target = (container: QosContainer): ThrottleTarget => {
      const { name, id, cpuRequestMillis = 0 } = container;
      const usedMillis = usage?.containers.get(name)?.cpuMillis ?? (id === undefined ? 0 : undefined);
      const ownLimitMillis = ownCpuLimitMillis(pod, container);
      const ratioMillis = ownLimitMillis < Infinity ? ownLimitMillis * (action.cpuThrottle?.floor ?? 0) : 0;
      const shareOfPodMillis = (pod.cpuRequestMillis ?? 0) * ((usedMillis ?? 0) / (usage?.cpuMillis || Infinity));
      const floorMillis = Math.ceil(Math.max(MIN_QUOTA_MILLIS, cpuRequestMillis, ratioMillis, shareOfPodMillis));
      return { key: `${pod.uid}/${name}`, pod, container: name, usedMillis, floorMillis, ownLimitMillis };
    };
    return pod.containers.map(target).sort((a, b) => (b.usedMillis ?? 0) - (a.usedMillis ?? 0));
  });
}

interface Cap {
  readonly uid: string;
  readonly millis: number;
  /** The number of consecutive healthy ticks on which the container did not use its cap. */
  slackTicks: number;
}

/** A container that uses this much of its cap probably wants more. */
const BINDING_SHARE = 0.85;
const MEASUREMENT_ERROR_MILLIS = 5;
const SLACK_TICKS_TO_LIFT = 5;

/** The CPU quotas that one rule imposes, by the key of their target. */
export class ContainerCaps {
  readonly #caps = new Map<string, Cap>();

  get size(): number {
    return this.#caps.size;
  }

  cappedAmong(pods: readonly QosPod[]): QosPod[] {
    const uids = new Set(Array.from(this.#caps.values(), ({ uid }) => uid));
    return pods.filter(({ uid }) => uids.has(uid));
  }

  millisOf(key: string): number {
    return this.#caps.get(key)?.millis ?? Infinity;
  }

  /** What the container will use if nothing changes. */
  expectedMillis({ key, usedMillis = 0 }: ThrottleTarget): number {
    return Math.min(usedMillis, this.millisOf(key));
  }

  binds({ key, usedMillis = 0 }: ThrottleTarget): boolean {
    return usedMillis >= BINDING_SHARE * this.millisOf(key) - MEASUREMENT_ERROR_MILLIS;
  }

  /** Never goes below the target's floor. A cap that reaches the container's own limit is removed. */
  set(target: ThrottleTarget, wantedMillis: number): void {
    const millis = Math.max(Math.round(wantedMillis), target.floorMillis);
    if (millis >= target.ownLimitMillis) this.#caps.delete(target.key);
    else this.#caps.set(target.key, { uid: target.pod.uid, millis, slackTicks: 0 });
  }

  /** Removes the caps of former targets and those that stay unused, and raises any that are below their floor. */
  review(targets: readonly ThrottleTarget[], calm: boolean): void {
    const present = new Set(targets.map(({ key }) => key));
    for (const key of this.#caps.keys()) if (!present.has(key)) this.#caps.delete(key);
    for (const target of targets) {
      const cap = this.#caps.get(target.key);
      if (cap === undefined) continue;
      cap.slackTicks = calm && target.usedMillis !== undefined && !this.binds(target) ? cap.slackTicks + 1 : 0;
      if (cap.slackTicks >= SLACK_TICKS_TO_LIFT) this.#caps.delete(target.key);
      else if (cap.millis < target.floorMillis || cap.millis >= target.ownLimitMillis) this.set(target, cap.millis);
    }
  }
}
