// Old samples say what a container once used, and not what its running pods use now, so they lower no request.
import type { Reason } from "../../api/reason.js";
import { DAY, HOUR } from "../../units/duration.js";
import { describeAmount, type Resource } from "../../units/resources.js";
import { formatTime } from "../../units/time.js";
import { workloadKind } from "../workloads/kinds.js";
import type { ResourceEstimate } from "./estimate.js";
import type { HistorySlice } from "./history.js";
import type { ResourceSettings } from "./settings.js";

/** The reason that says a container has stopped reporting. */
export const NO_RECENT_SAMPLES = "NoRecentSamples";

/** At the longest scrape interval, a pod of this age has given its first CPU rate. */
const FIRST_SAMPLE_SECONDS = HOUR;

/** Whether it is normal for a kind to have no pods, and no samples, for days. */
export function runsToCompletion(kind: string): boolean {
  const { runsOnce = false, creates } = workloadKind(kind) ?? {};
  return runsOnce || creates === "Job";
}

/** Whether a workload should have recent samples, given when its oldest running or pending pod was created. */
export function expectsSamples(kind: string, runningSince: number | undefined, now: number): boolean {
  if (runningSince === undefined) return false;
  return !runsToCompletion(kind) || now - runningSince > FIRST_SAMPLE_SECONDS;
}

/** The time of the newest sample, if that is too old to speak for a running pod. */
export function silentSince(slices: readonly HistorySlice[], { stepSeconds }: ResourceSettings, now: number) {
  const newest = slices.at(-1)?.lastTime;
  return newest !== undefined && now - newest > Math.max(DAY, 2 * stepSeconds) ? newest : undefined;
}

export const oldSamplesReason = (resource: Resource, newest: number, effect: string): Reason => ({
  code: NO_RECENT_SAMPLES,
  message: `its pods are running, but the newest ${resource} sample is of ${formatTime(newest)}, so ${effect}; check that they are still measured`,
});

/** The estimate, with its target no lower than `request`. */
export function keepRequest(
  resource: Resource,
  estimate: ResourceEstimate,
  request: number,
  newest: number,
): ResourceEstimate {
  const effect = `${resource} is not lowered below ${describeAmount(resource, request)}`;
  const atLeast = (amount: number | undefined) => amount && Math.max(amount, request);
  return {
    target: Math.max(estimate.target, request),
    lowerBound: atLeast(estimate.lowerBound),
    upperBound: atLeast(estimate.upperBound),
    reasons: [...estimate.reasons, oldSamplesReason(resource, newest, effect)],
  };
}
