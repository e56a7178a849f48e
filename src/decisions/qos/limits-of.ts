// The one place that decides what a cgroup file holds, so that lending and throttling cannot undo each other.
import type { Limits, PodLimits } from "./limits.js";
import { peakAtOnce } from "./peak-at-once.js";
import type { QosContainer, QosPod } from "./pod.js";

/** Millicores by container name. Infinity gives a container its own limit back. */
export type Throttle = ReadonlyMap<string, number>;

type AmountOf = (container: QosContainer) => number | undefined;

const sharesOf = (cpuMillis: number) => Math.min(Math.max(Math.floor((cpuMillis * 1024) / 1000), 2), 262_144);
const requestOf = ({ cpuRequestMillis = 0, elastic }: QosContainer) =>
  cpuRequestMillis + (elastic?.cpuRequestMillis ?? 0);

/** The quota of a container that is not throttled. */
export function ownCpuLimitMillis(pod: QosPod, container: QosContainer): number {
  const ownMillis = container.elastic?.cpuLimitMillis ?? container.cpuLimitMillis ?? Infinity;
  return Math.min(ownMillis, pod.cpuLimitMillis ?? Infinity);
}

/**
 * Throttling lowers the quotas of containers and never the pod's: under cgroup v1 a container cannot start in a pod
 * whose quota is below its own.
 */
export function limitsOf(pod: QosPod, throttle?: Throttle): PodLimits {
  const containers = new Map<string, Limits>();
  for (const container of pod.containers) {
    const capMillis = throttle?.get(container.name);
    if (capMillis === undefined && container.elastic === undefined) continue;
    const ownsQuota = capMillis !== undefined || container.elastic?.cpuLimitMillis !== undefined;
    containers.set(container.name, {
      ...elasticLimits(container),
      ...(ownsQuota && { cpuQuotaMillis: Math.min(capMillis ?? Infinity, ownCpuLimitMillis(pod, container)) }),
    });
  }
  return { pod: pod.elastic ? elasticPodLimits(pod) : {}, containers };
}

function elasticLimits(container: QosContainer): Limits {
  const { cpuRequestMillis, memoryLimitBytes } = container.elastic ?? {};
  return {
    ...(cpuRequestMillis !== undefined && { cpuShares: sharesOf(requestOf(container)) }),
    ...(memoryLimitBytes !== undefined && { memoryLimitBytes }),
  };
}

/** A limit that the pod states for itself stays with the kubelet. */
function elasticPodLimits({ containers, overhead, qosClass, cpuLimitMillis, memoryLimitBytes }: QosPod): Limits {
  const quotaMillis = podLimit(containers, (each) => each.cpuLimitMillis ?? each.elastic?.cpuLimitMillis);
  const memoryBytes = podLimit(containers, (each) => each.elastic?.memoryLimitBytes ?? each.memoryLimitBytes);
  return {
    ...(quotaMillis < Infinity &&
      cpuLimitMillis === undefined && { cpuQuotaMillis: quotaMillis + (overhead.cpu ?? 0) }),
    ...(memoryBytes < Infinity &&
      memoryLimitBytes === undefined && { memoryLimitBytes: memoryBytes + (overhead.memory ?? 0) }),
    // In the other classes a pod's siblings are services, and borrowed CPU must not outweigh theirs.
    ...(qosClass === "BestEffort" && { cpuShares: sharesOf(peakAtOnce(containers, requestOf)) }),
  };
}

/** A container that asked for nothing shares what the others hold, and adds nothing to it. */
const isSilent = ({ elastic }: QosContainer) =>
  elastic !== undefined && elastic.cpuRequestMillis === undefined && elastic.memoryRequestBytes === undefined;

function podLimit(containers: readonly QosContainer[], limitOf: AmountOf): number {
  const stated = peakAtOnce(containers, (container) => (isSilent(container) ? 0 : (limitOf(container) ?? Infinity)));
  return Math.max(stated, ...containers.map((container) => limitOf(container) ?? Infinity));
}
