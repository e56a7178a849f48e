// Tracks one pod's resize from the request until it passes, fails or is rolled back.
import type { Reason } from "../../api/reason.js";
import { withSizes, type Sizes } from "../sizing/stored-sizes.js";
import { formatDuration } from "../../units/duration.js";
import { describeChange, hasSizes, isNear, lowers } from "./compare.js";
import type { RunningPod } from "./running-pod.js";
import { beginResize, RETRY_SECONDS, type PodStep, type ResizeRollout } from "./steps.js";
import { failed, type ResizeFailure, type ResizeRecord } from "./resize-record.js";

/** The record of the resize in progress. One that was never sent, or that someone has overridden, does not count. */
export function resizeInProgress({ resizeRecord: record, size }: RunningPod): ResizeRecord | undefined {
  return (record?.phase === "sent" || record?.phase === "watched") && hasSizes(size, record.to) ? record : undefined;
}

/** Whether the pod can be resized to these sizes now. */
export function canTake(pod: RunningPod, to: Sizes, { canResize, mayResize, now }: ResizeRollout): boolean {
  const record = pod.resizeRecord;
  if (!canResize || !mayResize || pod.stage !== "running" || resizeInProgress(pod)?.phase === "sent") return false;
  const isRetry = record?.phase === "failed" && isNear(withSizes(pod.size, to), record.to);
  return !(isRetry && now < record.since + RETRY_SECONDS);
}

/** When the current phase times out. Times are stored in whole seconds, so one second is added. */
export const phaseEndsAt = ({ phase, since }: ResizeRecord, { canarySeconds, waitSeconds }: ResizeRollout): number =>
  Math.floor(since) + 1 + (phase === "sent" ? waitSeconds : canarySeconds);

/** What has gone wrong since the pod was resized to its recommendation. A pending resize is not blamed. */
export function harmTo(pod: RunningPod): string | undefined {
  const record = resizeInProgress(pod);
  if (record?.purpose !== "advice" || pod.pending !== undefined || pod.stage === "leaving") return undefined;
  const kill = pod.kills.find(
    ({ container, time }) => !record.kills.some((old) => old.container === container && old.time === time),
  );
  if (kill !== undefined) return `container ${kill.container} of pod ${pod.metadata.name} was OOM-killed`;
  if (pod.stage !== "running") return undefined;
  if (pod.restarts > record.restarts) return `a container of pod ${pod.metadata.name} restarted`;
  return pod.readySince === record.readySince ? undefined : `pod ${pod.metadata.name} lost its readiness`;
}

/** The sizes before the resize, except that added memory stays, because removing it could get the pod OOM-killed. */
export function safeSizes({ from, to }: ResizeRecord): Sizes {
  return new Map(
    [...from].map(([name, before]) => {
      const { memory } = to.get(name) ?? before;
      return [name, lowers(before.memory, memory) ? before : { cpu: before.cpu, memory }];
    }),
  );
}

export function rollBack(pod: RunningPod, to: Sizes, cause: string, now: number): PodStep {
  const event = { code: "ResizeRolledBack", message: `${cause}; rolling back: ${describeChange(pod.size, to)}` };
  const record = { ...beginResize(pod, "back", to, now), explanation: event.message };
  return { pod, record, resizeTo: to, reasons: [event], event };
}

/** The next step of the pod's resize, if one is due. */
export function nextStep(pod: RunningPod, rollout: ResizeRollout): PodStep | undefined {
  const { now } = rollout;
  const record = resizeInProgress(pod);
  if (record === undefined) return pod.stage === "running" ? resume(pod) : undefined;
  const harm = harmTo(pod);
  if (harm !== undefined) {
    const safe = safeSizes(record);
    if (pod.stage === "running" && !hasSizes(pod.size, safe)) return rollBack(pod, safe, harm, now);
    return { pod, record: { ...record, phase: "harmed", since: now } };
  }
  if (pod.stage !== "running") return undefined;
  const isDue = now >= phaseEndsAt(record, rollout);
  if (record.phase === "watched")
    return isDue ? { pod, record: { ...record, phase: "passed", since: now } } : undefined;
  if (pod.inForce)
    return { pod, record: { ...record, phase: record.purpose === "advice" ? "watched" : "passed", since: now } };
  return isDue || pod.pending?.code === "Infeasible" ? abandon(pod, record, rollout) : undefined;
}

/**
 * Withdraws the resize. Left in the spec, it would count against the quota and the node, and the kubelet could apply it
 * later with no canary period.
 */
function abandon(pod: RunningPod, record: ResizeRecord, { now, waitSeconds }: ResizeRollout): PodStep {
  const { pending, kubeletMessage } = pod;
  let failure: ResizeFailure = "Stalled";
  if (pending !== undefined) failure = pending.code === "Infeasible" ? "Infeasible" : "Deferred";
  const what =
    failure === "Infeasible"
      ? "the node cannot make the resize"
      : `the resize was not applied within ${formatDuration(waitSeconds)}`;
  const withdrawn = record.purpose !== "back";
  const message = `${what}${withdrawn ? ", so it is withdrawn" : ""}${kubeletMessage ? `: ${kubeletMessage}` : ""}`;
  const event: Reason = { code: `Resize${failure}`, message };
  return {
    pod,
    record: { ...failed(record, failure, now), explanation: message },
    event,
    ...(withdrawn && { resizeTo: record.from, reasons: [event] }),
  };
}

/** Resends a rollback or a withdrawal that was recorded but not applied, because of a conflict or a crash. */
function resume(pod: RunningPod): PodStep | undefined {
  const { resizeRecord: record, size } = pod;
  if (record === undefined) return undefined;
  if (record.purpose === "back") {
    if (record.phase !== "sent" || !hasSizes(size, record.from)) return undefined;
    const message = record.explanation ?? `rolling back: ${describeChange(size, record.to)}`;
    const event = { code: "ResizeRolledBack", message };
    return { pod, record, resizeTo: record.to, reasons: [event], event };
  }
  const lingers =
    record.phase === "failed" && record.failure !== "Refused" && !pod.inForce && hasSizes(size, record.to);
  if (!lingers) return undefined;
  const event = { code: `Resize${record.failure}`, message: record.explanation ?? "the resize is withdrawn" };
  return { pod, record, resizeTo: record.from, reasons: [event], event };
}
