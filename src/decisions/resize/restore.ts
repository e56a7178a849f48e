// Harm outside a canary period: to a pod that was sized at creation, or one that fails only when it next starts.
import { RESOURCES, type Resource } from "../../units/resources.js";
import type { Hold } from "../sizing/hold.js";
import { sizesOf, type Sizes } from "../sizing/stored-sizes.js";
import { CRASH_LOOP_SECONDS } from "../workloads/crashes.js";
import { workloadKind } from "../workloads/kinds.js";
import { describeChange, lowers } from "./compare.js";
import type { EvictionPlan } from "./eviction.js";
import { canTake, resizeInProgress, rollBack } from "./progress.js";
import type { RunningPod } from "./running-pod.js";
import type { PodStep, ResizeRollout } from "./steps.js";

/** What has just happened to a container to which davit gave less than its manifest asks for. */
function crashOf(pod: RunningPod, now: number): string | undefined {
  if (pod.stage === "leaving" || pod.exempt !== undefined || resizeInProgress(pod) !== undefined) return undefined;
  const record = pod.resizeRecord;
  const since = Math.max(
    now - CRASH_LOOP_SECONDS,
    record === undefined || record.phase === "failed" ? 0 : record.since,
  );
  const wasLowered = (container: string, resource: Resource) => {
    const [written, given] = [pod.original, pod.size].map((size) => sizesOf(size).get(container)?.[resource]);
    return written !== undefined && given !== undefined && lowers(written, given);
  };
  const kill = pod.kills.find(({ container, time }) => time > since && wasLowered(container, "memory"));
  if (kill !== undefined) return `container ${kill.container} of pod ${pod.metadata.name} was OOM-killed`;
  if (pod.readySince !== undefined) return undefined;
  const crash = pod.crashes.find(
    ({ container, time }) => time > since && RESOURCES.some((resource) => wasLowered(container, resource)),
  );
  return crash && `container ${crash.container} of pod ${pod.metadata.name} is in a crash loop`;
}

/** The manifest's values, or the pod's own where those are higher. */
function restoredSizes({ size, original }: RunningPod): Sizes {
  return new Map(
    size.containers.map((given, index) => {
      const written = original.containers[index] ?? given;
      const higher = (resource: Resource) => (lowers(written[resource], given[resource]) ? written : given)[resource];
      return [given.name, { cpu: higher("cpu"), memory: higher("memory") }];
    }),
  );
}

function crashing({ members, now }: ResizeRollout) {
  return members.flatMap(({ pod }) => {
    const crash = crashOf(pod, now);
    return crash === undefined ? [] : { pod, cause: `${crash} at a size that davit lowered` };
  });
}

/** It replaces the hold after a resize, whose earlier sizes may be the ones that crash. */
export function holdForCrash(rollout: ResizeRollout): Hold | undefined {
  const [first] = rollout.hold?.raisesOnly ? [] : crashing(rollout);
  if (first === undefined) return undefined;
  const { pod, cause } = first;
  const until = rollout.now + rollout.holdSeconds;
  return { until, cause, harmful: sizesOf(pod.size), kept: restoredSizes(pod), raisesOnly: true };
}

/** The resizes that give the crashing pods their manifest's values back. */
export function restoreSteps(rollout: ResizeRollout): PodStep[] {
  return crashing(rollout).flatMap(({ pod, cause }) => {
    const to = restoredSizes(pod);
    return canTake(pod, to, rollout) ? rollBack(pod, to, cause, rollout.now) : [];
  });
}

/**
 * For a crashing pod that cannot be resized. Must only be called while the hold is in force, which gives the
 * replacement its size. Only a pod that is not ready is evicted, so the workload loses nothing by it.
 */
export function planReplacement(rollout: ResizeRollout): EvictionPlan {
  const stuck = crashing(rollout).filter(({ pod }) => pod.stage !== "failed");
  const isEvictable = ({ pod }: { pod: RunningPod }) =>
    pod.readySince === undefined && !workloadKind(pod.controller.kind)?.runsOnce;
  const evicted = rollout.evictFrom === undefined ? undefined : stuck.find(isEvictable);
  const first = evicted ?? stuck[0];
  if (first === undefined) return {};
  const { pod, cause } = first;
  const { namespace = "", name = "", uid = "" } = pod.metadata;
  if (evicted === undefined) {
    const message = `${cause}, and cannot be resized; replace it with: kubectl delete pod -n ${namespace} ${name}`;
    return { notice: { code: "ReplacePod", message } };
  }
  const message = `evicted, since ${cause} and cannot be resized: ${describeChange(pod.size, restoredSizes(pod))}`;
  const lastEviction = { time: rollout.now, pod: name, uid, size: sizesOf(pod.size) };
  return { eviction: { pod, lastEviction, event: { code: "EvictedForResize", message } } };
}
