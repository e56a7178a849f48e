import { InputError, quote } from "../../../units/errors.js";
import type { PodFacts } from "../../workloads/pod-record.js";
import { requestMillis } from "../requests.js";

/** One pod's value of one metric. Times are Unix seconds. */
export interface PodMetricSample {
  readonly millis: number;
  readonly time: number;
  readonly windowSeconds: number;
}

export interface ScalingTolerance {
  readonly up: number;
  readonly down: number;
}

/** The target of an autoscaler at one moment. */
export interface ScaleTargetState {
  /** Unix seconds. */
  readonly now: number;
  /** `spec.replicas`. */
  readonly current: number;
  /** `status.replicas`. */
  readonly observedReplicas: number;
  readonly pods: readonly PodFacts[];
  readonly tolerance: ScalingTolerance;
}

export interface PodMetricTarget {
  /** Absent for a Pods metric. */
  readonly resource?: string;
  readonly container?: string;
  /** Whether `amount` is a percentage of the requests. Otherwise it is a mean, in thousandths. */
  readonly utilization: boolean;
  readonly amount: number;
}

export interface PodProposal {
  readonly replicas: number;
  readonly meanMillis: number;
  /** In the unit of the target's `amount`. */
  readonly level: number;
}

interface Usage {
  readonly millis: number;
  readonly request: number;
}

const CPU_START_UP_SECONDS = 300;
const FIRST_READINESS_SECONDS = 30;

export const isTolerated = (ratio: number, { up, down }: ScalingTolerance): boolean =>
  1 - down <= ratio && ratio <= 1 + up;

/** For a metric that each pod has. Throws an InputError that says why the pods give no answer. */
export function proposeFromPods(
  target: PodMetricTarget,
  samples: ReadonlyMap<string, PodMetricSample>,
  at: ScaleTargetState,
): PodProposal {
  const { ready, missing, unready } = groupPods(target, samples, at);
  const level = levelOf(ready, target);
  const measured = { level, meanMillis: meanOf(ready) };
  const ratio = level / target.amount;
  if (missing.length === 0 && (unready.length === 0 || ratio <= 1)) {
    return { ...measured, replicas: isTolerated(ratio, at.tolerance) ? at.current : Math.ceil(ratio * ready.length) };
  }
  // Pods without a usable sample are given the value that argues most against the change.
  const busy = ({ request }: Usage): Usage => ({
    request,
    millis: target.utilization ? Math.trunc((request * Math.max(100, target.amount)) / 100) : target.amount,
  });
  const counted = [...ready, ...(ratio < 1 ? missing.map(busy) : []), ...(ratio > 1 ? [...missing, ...unready] : [])];
  const cautious = levelOf(counted, target) / target.amount;
  const replicas = Math.ceil(cautious * counted.length);
  const contradicts = (cautious - 1) * (ratio - 1) < 0 || (cautious - 1) * (replicas - at.current) < 0;
  return { ...measured, replicas: contradicts || isTolerated(cautious, at.tolerance) ? at.current : replicas };
}

function groupPods(
  target: PodMetricTarget,
  samples: ReadonlyMap<string, PodMetricSample>,
  { pods, now }: ScaleTargetState,
) {
  if (pods.length === 0) throw new InputError("the target has no pods");
  const groups: Record<"ready" | "missing" | "unready", Usage[]> = { ready: [], missing: [], unready: [] };
  for (const pod of pods) {
    const request = target.utilization ? requestOf(pod, target) : 0;
    const sample = samples.get(pod.name);
    if (pod.deleting || pod.phase === "Failed") continue;
    if (pod.phase === "Pending" || (sample && target.resource === "cpu" && isStartingUp(pod, sample, now))) {
      groups.unready.push({ request, millis: 0 });
    } else {
      groups[sample ? "ready" : "missing"].push({ request, millis: sample?.millis ?? 0 });
    }
  }
  if (groups.ready.length === 0) throw new InputError("no ready pod has a sample");
  return groups;
}

/** The CPU that a pod burns as it starts says nothing about load. */
function isStartingUp({ ready, startTime }: PodFacts, sample: PodMetricSample, now: number): boolean {
  if (ready === undefined || startTime === undefined) return true;
  if (now < startTime + CPU_START_UP_SECONDS) {
    return ready.status === "False" || sample.time < ready.since + sample.windowSeconds;
  }
  return ready.status === "False" && ready.since < startTime + FIRST_READINESS_SECONDS;
}

function requestOf({ name, requests }: PodFacts, { resource = "", container }: PodMetricTarget): number {
  const request = requestMillis(requests, resource, container);
  if (request !== undefined) return request;
  const which = container === undefined ? "a container" : `container ${quote(container)}`;
  throw new InputError(`${which} of pod ${name} has no ${resource} request; set one, or use an AverageValue target`);
}

const total = (usages: readonly Usage[], field: keyof Usage) => usages.reduce((sum, usage) => sum + usage[field], 0);
const meanOf = (usages: readonly Usage[]) => Math.trunc(total(usages, "millis") / usages.length);

function levelOf(usages: readonly Usage[], { utilization, resource }: PodMetricTarget): number {
  if (!utilization) return meanOf(usages);
  const requested = total(usages, "request");
  if (requested === 0) throw new InputError(`the pods request no ${resource}; use an AverageValue target`);
  // Thousandths of bytes, times 100, are beyond what a double counts exactly.
  return Number((BigInt(total(usages, "millis")) * 100n) / BigInt(requested));
}
