// Follows one pod's resize from the request to the verdict.
import type { Reason } from "../../api/reason.js";
import type { Sizes } from "../sizing/stored-sizes.js";
import { formatDuration } from "../../units/duration.js";
import { describeChange, hasSizes, lowers } from "./compare.js";
import type { RunningPod } from "./running-pod.js";
import { beginTrial, type PodStep, type Rollout } from "./steps.js";
import { failed, type Failure, type Trial } from "./trial.js";

/** The trial that awaits a verdict. One whose resize was never sent, or that someone has overridden, does not. */
export function openTrial({ trial, size }: RunningPod): Trial | undefined {
  return (trial?.phase === "sent" || trial?.phase === "watched") && hasSizes(size, trial.to) ? trial : undefined;
}

/** When the verdict falls due. Times are stored in whole seconds, so one is added. */
export const dueAt = ({ phase, since }: Trial, { watchSeconds, waitSeconds }: Rollout): number =>
  Math.floor(since) + 1 + (phase === "sent" ? waitSeconds : watchSeconds);

/** What has gone wrong with a pod since it was given the advice. A resize that has not begun is not to blame. */
export function harmTo(pod: RunningPod): string | undefined {
  const trial = openTrial(pod);
  if (trial?.purpose !== "advice" || pod.pending !== undefined || pod.stage === "leaving") return undefined;
  const kill = pod.kills.find(
    ({ container, time }) => !trial.kills.some((old) => old.container === container && old.time === time),
  );
  if (kill !== undefined) return `container ${kill.container} of pod ${pod.metadata.name} was OOM-killed`;
  if (pod.stage !== "running") return undefined;
  if (pod.restarts > trial.restarts) return `a container of pod ${pod.metadata.name} restarted`;
  return pod.readySince === trial.readySince ? undefined : `pod ${pod.metadata.name} lost its readiness`;
}

/** The sizes before the trial. Memory that it added stays: taking it away could be what kills the pod. */
export function safeSizes({ from, to }: Trial): Sizes {
  return new Map(
    [...from].map(([name, before]) => {
      const { memory } = to.get(name) ?? before;
      return [name, lowers(before.memory, memory) ? before : { cpu: before.cpu, memory }];
    }),
  );
}

export function goBack(pod: RunningPod, to: Sizes, cause: string, now: number): PodStep {
  const event = { code: "ResizeRolledBack", message: `${cause}; going back: ${describeChange(pod.size, to)}` };
  const trial = { ...beginTrial(pod, "back", to, now), explanation: event.message };
  return { pod, trial, resizeTo: to, reasons: [event], event };
}

/** The next step of the pod's trial, if one is due. */
export function advance(pod: RunningPod, rollout: Rollout): PodStep | undefined {
  const { now } = rollout;
  const trial = openTrial(pod);
  if (trial === undefined) return pod.stage === "running" ? resume(pod) : undefined;
  const harm = harmTo(pod);
  if (harm !== undefined) {
    const safe = safeSizes(trial);
    if (pod.stage === "running" && !hasSizes(pod.size, safe)) return goBack(pod, safe, harm, now);
    return { pod, trial: { ...trial, phase: "harmed", since: now } };
  }
  if (pod.stage !== "running") return undefined;
  const isDue = now >= dueAt(trial, rollout);
  if (trial.phase === "watched") return isDue ? { pod, trial: { ...trial, phase: "passed", since: now } } : undefined;
  if (pod.inForce)
    return { pod, trial: { ...trial, phase: trial.purpose === "advice" ? "watched" : "passed", since: now } };
  return isDue || pod.pending?.code === "Infeasible" ? giveUp(pod, trial, rollout) : undefined;
}

/** Left in the spec, the resize would count against quota and the node, and could be applied when nobody watches. */
function giveUp(pod: RunningPod, trial: Trial, { now, waitSeconds }: Rollout): PodStep {
  const { pending } = pod;
  const failure: Failure =
    pending === undefined ? "Stalled" : pending.code === "Infeasible" ? "Infeasible" : "Deferred";
  const what =
    failure === "Infeasible"
      ? "the node cannot make the resize"
      : `the resize was not applied within ${formatDuration(waitSeconds)}`;
  const withdrawn = trial.purpose !== "back";
  const message = `${what}${withdrawn ? ", so it is withdrawn" : ""}${pending?.message ? `: ${pending.message}` : ""}`;
  const event: Reason = { code: `Resize${failure}`, message };
  return {
    pod,
    trial: { ...failed(trial, failure, now), explanation: message },
    event,
    ...(withdrawn && { resizeTo: trial.from, reasons: [event] }),
  };
}

/** Sends again a way back or a withdrawal that was recorded and then lost, to a conflict or a crash. */
function resume(pod: RunningPod): PodStep | undefined {
  const { trial, size } = pod;
  if (trial === undefined) return undefined;
  if (trial.purpose === "back") {
    if (trial.phase !== "sent" || !hasSizes(size, trial.from)) return undefined;
    const message = trial.explanation ?? `going back: ${describeChange(size, trial.to)}`;
    const event = { code: "ResizeRolledBack", message };
    return { pod, trial, resizeTo: trial.to, reasons: [event], event };
  }
  const lingers = trial.phase === "failed" && trial.failure !== "Refused" && !pod.inForce && hasSizes(size, trial.to);
  if (!lingers) return undefined;
  const event = { code: `Resize${trial.failure}`, message: trial.explanation ?? "the resize is withdrawn" };
  return { pod, trial, resizeTo: trial.from, reasons: [event], event };
}
