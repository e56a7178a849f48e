import type { QosPod } from "./pod.js";
import type { PodCgroupUsage, UsageOf } from "./samples.js";

interface VictimCandidate {
  readonly pod: QosPod;
  readonly usage: PodCgroupUsage | undefined;
}

/** Returns a negative number if `a` is throttled or evicted before `b`. */
export type VictimComparator = (a: VictimCandidate, b: VictimCandidate) => number;

const CLASS_RANK = { BestEffort: 0, Burstable: 1, Guaranteed: 2 };

const lowestFirst =
  (rank: (candidate: VictimCandidate) => number): VictimComparator =>
  (a, b) =>
    rank(a) - rank(b);

const byImportance: readonly VictimComparator[] = [
  lowestFirst(({ pod }) => (pod.elastic ? 0 : 1)),
  lowestFirst(({ pod }) => CLASS_RANK[pod.qosClass]),
  lowestFirst(({ pod }) => pod.priority),
];
const youngestFirst = lowestFirst(({ pod }) => -(pod.startTime ?? Number.MAX_SAFE_INTEGER));

const shareOfLimit = (
  figure: "cpuMillis" | "memoryBytes",
  limit: "cpuLimitMillis" | "memoryLimitBytes",
): VictimComparator =>
  lowestFirst(({ pod, usage }) => {
    const total = pod.containers.reduce((sum, { elastic }) => sum + (elastic?.[limit] ?? 0), 0);
    return total === 0 ? 0 : (usage?.[figure] ?? 0) / total;
  });

export const BY_CPU: readonly VictimComparator[] = [
  lowestFirst(({ usage }) => -(usage?.cpuMillis ?? 0)),
  shareOfLimit("cpuMillis", "cpuLimitMillis"),
];
export const BY_MEMORY: readonly VictimComparator[] = [
  lowestFirst(({ usage }) => -(usage?.memoryBytes ?? 0)),
  shareOfLimit("memoryBytes", "memoryLimitBytes"),
];

/** Sorts elastic pods first, and then by QoS class, priority, the metric's own order, and age. */
export function inVictimOrder(
  pods: readonly QosPod[],
  usageOf: UsageOf,
  byMetric: readonly VictimComparator[],
): VictimCandidate[] {
  const orders = [...byImportance, ...byMetric, youngestFirst];
  const compare: VictimComparator = (a, b) => {
    for (const order of orders) {
      const difference = order(a, b);
      if (difference !== 0) return difference;
    }
    return a.pod.uid < b.pod.uid ? -1 : 1;
  };
  return pods.map((pod) => ({ pod, usage: usageOf(pod) })).sort(compare);
}
