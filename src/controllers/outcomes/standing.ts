// How the sized containers of each workload stand now.
import { workloadKey, type Owner } from "../../decisions/workloads/ownership.js";
import { AMOUNT_PER_UNIT, RESOURCES, type Resource } from "../../units/resources.js";
import { recentKey, type RecentUsage } from "../../usage/prometheus/recent.js";
import type { SizedContainer, WatchedPod } from "./pods.js";

export interface ContainerName {
  readonly namespace: string;
  readonly workload: Owner;
  readonly container: string;
}

/** Ratios are those of the worst pod, and absent without a reading. */
export interface Standing extends ContainerName {
  pods: number;
  /** Cores or bytes that its pods request less than they would have. */
  readonly freed: Record<Resource, number>;
  readonly usageRatio: { [R in Resource]?: number };
  throttledRatio?: number;
}

export const containerKey = ({ namespace, workload, container }: ContainerName): string =>
  `${workloadKey(namespace, workload)}/${container}`;

function addPod(standing: Standing, { requests, originalRequests }: SizedContainer, usage: RecentUsage = {}): void {
  standing.pods++;
  for (const resource of RESOURCES) {
    const inUnits = (amount = 0) => amount / AMOUNT_PER_UNIT[resource];
    const [request, used] = [inUnits(requests[resource]), usage[resource]];
    standing.freed[resource] += inUnits(originalRequests[resource]) - request;
    if (used === undefined || request === 0) continue;
    standing.usageRatio[resource] = Math.max(standing.usageRatio[resource] ?? 0, used / request);
  }
  if (usage.throttled !== undefined) standing.throttledRatio = Math.max(standing.throttledRatio ?? 0, usage.throttled);
}

/** By `containerKey`. Pods that have ended, or whose workload is unknown, do not count. */
export function standingsOf(
  pods: Iterable<WatchedPod>,
  workloadOf: (pod: WatchedPod) => Owner | undefined,
  usage: ReadonlyMap<string, RecentUsage>,
): Map<string, Standing> {
  const standings = new Map<string, Standing>();
  for (const pod of pods) {
    const workload = pod.ended ? undefined : workloadOf(pod);
    if (workload === undefined) continue;
    for (const sized of pod.sized) {
      const name = { namespace: pod.namespace, workload, container: sized.name };
      const key = containerKey(name);
      const standing = standings.get(key) ?? { ...name, pods: 0, freed: { cpu: 0, memory: 0 }, usageRatio: {} };
      standings.set(key, standing);
      addPod(standing, sized, usage.get(recentKey(pod.namespace, pod.name, sized.name)));
    }
  }
  return standings;
}
