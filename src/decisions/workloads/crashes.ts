// The crash loops that a pod's status shows.
import { MINUTE } from "../../units/duration.js";
import { secondsOf } from "../../units/time.js";
import type { PodRecord } from "./pod-record.js";

/** The kubelet resets a container's back-off after it has run this long, and waits at most half of it between starts. */
export const CRASH_LOOP_SECONDS = 10 * MINUTE;
const CRASH_LOOP_RESTARTS = 2;

/**
 * The containers that have been restarted repeatedly and whose last run was short, each with the end of that run. The
 * exit code does not matter: a container that fails its start-up probe is stopped, and may exit with 0.
 */
export function crashesOf({ statuses }: PodRecord): { container: string; time: number }[] {
  return statuses.flatMap(({ name, restartCount = 0, lastState }) => {
    if (restartCount < CRASH_LOOP_RESTARTS) return [];
    const { startedAt, finishedAt } = lastState?.terminated ?? {};
    const [started, time] = [secondsOf(startedAt), secondsOf(finishedAt)];
    // A container that could not be started at all reports the start of the epoch.
    const ranLong = started > 0 && time - started >= CRASH_LOOP_SECONDS;
    return Number.isNaN(time) || ranLong ? [] : { container: name, time };
  });
}
