import type { QosPod } from "./pod.js";
import type { PodUsage, UsageOf } from "./usage.js";

export interface Candidate {
  readonly pod: QosPod;
  readonly usage: PodUsage | undefined;
}

/** Negative if `a` is acted on first. */
export type Order = (a: Candidate, b: Candidate) => number;

const CLASS_RANK = { BestEffort: 0, Burstable: 1, Guaranteed: 2 };

const lowestFirst =
  (rank: (candidate: Candidate) => number): Order =>
  (a, b) =>
    rank(a) - rank(b);

const byImportance: readonly Order[] = [
  lowestFirst(({ pod }) => (pod.elastic ? 0 : 1)),
  lowestFirst(({ pod }) => CLASS_RANK[pod.qosClass]),
  lowestFirst(({ pod }) => pod.priority),
];
const youngestFirst = lowestFirst(({ pod }) => -(pod.startTime ?? Number.MAX_SAFE_INTEGER));

const shareOfLimit = (figure: "cpuMillis" | "memoryBytes", limit: "cpuLimitMillis" | "memoryLimitBytes"): Order =>
  lowestFirst(({ pod, usage }) => {
    const total = pod.containers.reduce((sum, { elastic }) => sum + (elastic?.[limit] ?? 0), 0);
    return total === 0 ? 0 : (usage?.[figure] ?? 0) / total;
  });

export const BY_CPU: readonly Order[] = [
  lowestFirst(({ usage }) => -(usage?.cpuMillis ?? 0)),
  shareOfLimit("cpuMillis", "cpuLimitMillis"),
];
export const BY_MEMORY: readonly Order[] = [
  lowestFirst(({ usage }) => -(usage?.memoryBytes ?? 0)),
  shareOfLimit("memoryBytes", "memoryLimitBytes"),
];

/** Elastic pods first; then by QoS class, priority, the metric's own order, and age. */
export function inVictimOrder(pods: readonly QosPod[], usageOf: UsageOf, byMetric: readonly Order[]): Candidate[] {
  const orders = [...byImportance, ...byMetric, youngestFirst];
  const compare: Order = (a, b) => {
    for (const order of orders) {
      const difference = order(a, b);
      if (difference !== 0) return difference;
    }
    return a.pod.uid < b.pod.uid ? -1 : 1;
  };
  return pods.map((pod) => ({ pod, usage: usageOf(pod) })).sort(compare);
}
