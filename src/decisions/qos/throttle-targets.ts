import { ownCpuLimitMillis } from "./limits-of.js";
import { inVictimOrder } from "./order.js";
import type { QosContainer, QosPod } from "./pod.js";
import type { Rule } from "./rules.js";
import type { UsageOf } from "./usage.js";

/** A container whose quota a rule may move. */
export interface Target {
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
export function targetsOf({ criterion, action }: Rule, pods: readonly QosPod[], usageOf: UsageOf): Target[] {
  return inVictimOrder(pods, usageOf, criterion.metric.order).flatMap(({ pod, usage }) => {
    const target = (container: QosContainer): Target => {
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
