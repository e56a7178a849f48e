// Which of a workload's pods change next.
import type { Reason } from "../../api/reason.js";
import type { Hold } from "../sizing/hold.js";
import { sizesOf, withSizes } from "../sizing/stored-sizes.js";
import { formatDuration } from "../../units/duration.js";
import { describeChange, hasSizes, isNear } from "./compare.js";
import { holdForReplacement, planEviction, type EvictionPlan } from "./eviction.js";
import type { RunningPod } from "./running-pod.js";
import { beginTrial, RETRY_SECONDS, type Member, type PodStep, type Rollout } from "./steps.js";
import type { Sized } from "./target.js";
import { advance, dueAt, goBack, harmTo, openTrial, safeSizes } from "./watch.js";

const BATCH_SHARE = 0.25;
const MAX_BATCH = 20;

export interface Plan extends EvictionPlan {
  /** To be stored before any step is taken. */
  readonly hold?: Hold;
  readonly steps: readonly PodStep[];
}

/** Harm comes first, then the trials under way, then raises after OOM kills, then advice, and evictions last. */
export function planRollout(rollout: Rollout): Plan {
  const { members } = rollout;
  const hold = rollout.hold === undefined ? (holdForHarm(rollout) ?? holdForReplacement(rollout)) : undefined;
  const followUps = members.flatMap(
    (member) => advance(member.pod, rollout) ?? leaveHarmfulSize(member, rollout) ?? [],
  );
  if (hold !== undefined || followUps.length > 0) return { hold, steps: followUps };

  const open = members.flatMap(({ pod }) => (pod.stage === "running" && openTrial(pod)) || []);
  const running = members.filter(({ pod }) => pod.stage === "running").length;
  const batch = Math.min(MAX_BATCH, Math.ceil(BATCH_SHARE * running));
  const raising = open.filter(({ purpose }) => purpose === "raise").length;
  const raises = raiseSteps(rollout).slice(0, Math.max(0, batch - raising));
  if (raises.length > 0) return { steps: raises };
  const steps = rollout.hold === undefined ? adviceSteps(rollout, open.length, batch) : [];
  if (steps.length > 0) return { steps };

  const evictions = rollout.hold === undefined && open.length === 0 ? planEviction(rollout) : {};
  const retries = members.flatMap(({ pod: { trial } }) =>
    trial?.phase === "failed" ? trial.since + RETRY_SECONDS : [],
  );
  const times = [
    ...open.map((trial) => dueAt(trial, rollout)),
    ...retries,
    rollout.hold?.until ?? 0,
    evictions.dueAt ?? 0,
  ];
  return { ...evictions, steps, dueAt: Math.min(...times.filter((time) => time > rollout.now)) };
}

function holdForHarm({ members, now, holdSeconds }: Rollout): Hold | undefined {
  for (const { pod } of members) {
    const [harm, { trial }] = [harmTo(pod), pod];
    if (harm === undefined || trial === undefined) continue;
    return { until: now + holdSeconds, cause: `${harm} after a resize`, harmful: trial.to, kept: safeSizes(trial) };
  }
  return undefined;
}

/** Whether the pod can be sent this size now. */
function canTake(pod: RunningPod, sized: Sized | undefined, { canResize, now }: Rollout): sized is Sized {
  const { trial } = pod;
  if (!canResize || sized === undefined || pod.stage !== "running" || openTrial(pod)?.phase === "sent") return false;
  return !(trial?.phase === "failed" && now < trial.since + RETRY_SECONDS && isNear(sized.size, trial.to));
}

/** The other pods that were given the size go back too, whether by a resize or when they were made. */
function leaveHarmfulSize({ pod, target }: Member, rollout: Rollout): PodStep | undefined {
  const { hold, now } = rollout;
  if (hold === undefined || !isNear(pod.size, hold.harmful)) return undefined;
  const { trial } = pod;
  const wasResized = trial?.purpose === "advice" && hasSizes(pod.size, trial.to);
  const safe = wasResized ? { size: withSizes(pod.size, safeSizes(trial)), reasons: [] } : target.resize;
  if (!canTake(pod, safe, rollout) || hasSizes(pod.size, sizesOf(safe.size))) return undefined;
  return goBack(pod, sizesOf(safe.size), hold.cause, now);
}

/** They wait for no canary and need no readiness. The pods that were killed go first. */
function raiseSteps(rollout: Rollout): PodStep[] {
  const killedFirst = rollout.members.toSorted((a, b) => b.pod.kills.length - a.pod.kills.length);
  return killedFirst.flatMap(({ pod, target: { raise } }) => {
    if (!canTake(pod, raise, rollout)) return [];
    const to = sizesOf(raise.size);
    const watched = openTrial(pod);
    // A pod under watch stays under watch, and can still go back.
    const trial = watched
      ? { ...watched, from: safeSizes(watched), to, phase: "sent" as const, since: rollout.now }
      : beginTrial(pod, "raise", to, rollout.now);
    const event = { code: "RaisedAfterOomKill", message: describeChange(pod.size, to) };
    return { pod, trial, resizeTo: to, reasons: raise.reasons, event };
  });
}

/** A size goes to one pod alone until some pod has passed its watch with it. */
function adviceSteps(rollout: Rollout, open: number, batch: number): PodStep[] {
  const { members, now, watchSeconds } = rollout;
  const proven = members.flatMap(({ pod: { trial, size, readySince } }) =>
    trial?.purpose === "advice" && trial.phase === "passed" && readySince !== undefined && hasSizes(size, trial.to)
      ? [trial.to]
      : [],
  );
  const waiting = members.flatMap(({ pod, target: { resize, raise } }) => {
    const isSettled = pod.readySince !== undefined && pod.pending === undefined && openTrial(pod) === undefined;
    return isSettled && canTake(pod, resize, rollout) && (raise === undefined || canTake(pod, raise, rollout))
      ? { pod, resize }
      : [];
  });
  const followers = waiting.filter(({ resize }) => proven.some((sizes) => isNear(resize.size, sizes)));
  const isCanary = followers.length === 0;
  const chosen = isCanary ? waiting.slice(0, open === 0 ? 1 : 0) : followers.slice(0, Math.max(0, batch - open));
  return chosen.map(({ pod, resize }) => {
    const to = sizesOf(resize.size);
    const watch = isCanary ? `; it goes first, and is watched for ${formatDuration(watchSeconds)}` : "";
    const event: Reason = { code: "Resized", message: describeChange(pod.size, to) + watch };
    return { pod, trial: beginTrial(pod, "advice", to, now), resizeTo: to, reasons: resize.reasons, event };
  });
}
