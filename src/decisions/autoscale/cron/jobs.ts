import { ADJUST_HPA_MIN_ANNOTATION, type CronHpa, type CronJobSpec } from "../../../api/autoscaling/cron-hpa.js";
import { InputError, quote, within } from "../../../units/errors.js";
import { parseExcludedDates } from "./excluded-dates.js";
import { cacheUntilNextChange } from "./memo.js";
import type { Bounds } from "./hold.js";
import { compareFirings, earliest, Schedule, type Firing } from "./schedule.js";
import { zoneNamed } from "./wall-clock.js";

export const MAX_JOBS = 200;

/** What jobs set: the workload's replicas, or the minimum of its HPA. */
export type JobMode = "replicas" | "minReplicas";

export interface DueJob {
  readonly name: string;
  readonly targetSize: number;
  /** When it was due, in Unix seconds. */
  readonly time: number;
  /** Whether it opens the `scaleUpKeepWindow`. Any other job closes it. */
  readonly scalesUp: boolean;
}

export interface JobState {
  /** The latest job due at or before now. Ties go to the largest, and then to the last in the list. */
  readonly job: DueJob | undefined;
  /** When the next job is due, in Unix seconds. */
  readonly nextChange: number | undefined;
}

export interface JobCalendar {
  readonly mode: JobMode;
  at(unixSeconds: number): JobState;
  nextRunOf(jobName: string, unixSeconds: number): Firing | undefined;
}

type JobSchedule = Pick<Schedule, "latest" | "next">;

/**
 * A job runs only after the time that `submittedAt` gives for it, and a `runOnce` job only the first time after that.
 * Without such a time, all past runs count and `runOnce` has no effect. Throws an InputError that names the field.
 */
export function compileJobs(
  cronHpa: Pick<CronHpa, "metadata" | "spec">,
  submittedAt: (jobName: string) => number | undefined = () => undefined,
): JobCalendar {
  const { spec } = cronHpa;
  const mode = modeOf(cronHpa);
  if (spec.jobs.length > MAX_JOBS) {
    throw new InputError(`spec.jobs: has ${spec.jobs.length} jobs; merge some to stay within ${MAX_JOBS}`);
  }
  const compile = jobCompiler(spec, mode);
  const jobs = spec.jobs
    .map((job, index) => ({
      summary: { name: job.name, targetSize: job.targetSize, scalesUp: scalesUp(job, spec.jobs) },
      schedule: jobScheduleOf(job, compile(job, index), submittedAt(job.name)),
    }))
    .sort((a, b) => a.summary.targetSize - b.summary.targetSize);
  return {
    mode,
    at: cacheUntilNextChange((now) => {
      const due = jobs.flatMap(({ summary, schedule }) => {
        const firing = schedule.latest(now);
        return firing === undefined ? [] : { summary, firing };
      });
      const last = due.sort((a, b) => compareFirings(a.firing, b.firing)).at(-1);
      return {
        job: last && { ...last.summary, time: last.firing.time },
        nextChange: earliest(jobs.map(({ schedule }) => schedule.next(now)?.time)),
      };
    }),
    nextRunOf: (name, now) => jobs.find(({ summary }) => summary.name === name)?.schedule.next(Math.floor(now)),
  };
}

/** The bounds that an HPA has while a job is in force. Undefined means that it keeps its own. */
export function boundsDuring(
  { targetSize, scalesUp }: Pick<DueJob, "targetSize" | "scalesUp">,
  mode: JobMode,
  own: Bounds,
): Bounds | undefined {
  if (mode === "minReplicas") return { minReplicas: targetSize, maxReplicas: Math.max(own.maxReplicas, targetSize) };
  return scalesUp ? { minReplicas: targetSize, maxReplicas: targetSize } : undefined;
}

export function modeOf({ metadata }: Pick<CronHpa, "metadata">): JobMode {
  const value = metadata.annotations?.[ADJUST_HPA_MIN_ANNOTATION] ?? "false";
  if (value === "true") return "minReplicas";
  if (value === "false") return "replicas";
  throw new InputError(
    `metadata.annotations[${quote(ADJUST_HPA_MIN_ANNOTATION)}]: ${quote(value)} is not a mode; ` +
      `write "true" to set the HPA's minimum, or "false" to set the replicas`,
  );
}

/** Parses the jobs' shared settings, and returns a compiler for one job. An InputError names the field. */
export function jobCompiler(spec: CronHpa["spec"], mode: JobMode): (job: CronJobSpec, index: number) => Schedule {
  const zone = within("spec.timezone", () => zoneNamed(spec.timezone));
  const excludedForAll = parseExcludedDates("spec.excludeDates", spec.excludeDates);
  return ({ name, schedule, targetSize, excludeDates }, index) => {
    const field = `spec.jobs[${index}]`;
    const firstWithName = spec.jobs.findIndex((other) => other.name === name);
    if (name === "") throw new InputError(`${field}.name: is empty; name the job`);
    if (firstWithName < index) {
      throw new InputError(`${field}.name: ${quote(name)} is also the name of spec.jobs[${firstWithName}]; rename one`);
    }
    if (targetSize < 0) throw new InputError(`${field}.targetSize: ${targetSize} is negative; give a count`);
    if (targetSize === 0 && mode === "minReplicas") {
      throw new InputError(`${field}.targetSize: 0 cannot be an HPA's minimum; give 1, or have the jobs set replicas`);
    }
    const excluded = parseExcludedDates(`${field}.excludeDates`, excludeDates);
    const isExcluded = (day: Date) => excludedForAll(day) || excluded(day);
    return within(`${field}.schedule`, () => new Schedule(schedule, 6, zone, isExcluded));
  };
}

/** "scale-up" or "scale-down" in the name decides. Otherwise every job scales up but the smallest of several sizes. */
function scalesUp({ name, targetSize }: CronJobSpec, jobs: readonly CronJobSpec[]): boolean {
  if (targetSize === 0 || /scale[-_ ]?down/i.test(name)) return false;
  if (/scale[-_ ]?up/i.test(name)) return true;
  return jobs.some((job) => job.targetSize < targetSize) || jobs.every((job) => job.targetSize === targetSize);
}

function jobScheduleOf({ runOnce }: CronJobSpec, schedule: Schedule, submitted: number | undefined): JobSchedule {
  if (submitted === undefined) return schedule;
  const first = schedule.next(Math.floor(submitted));
  const hasBegun = (now: number) => first !== undefined && first.time <= now;
  return {
    latest: (now) => (hasBegun(now) ? (runOnce ? first : schedule.latest(now)) : undefined),
    next: (now) => (hasBegun(now) ? (runOnce ? undefined : schedule.next(now)) : first),
  };
}
