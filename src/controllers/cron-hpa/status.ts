import { createHash, randomUUID } from "node:crypto";
import type { CronHpa, CronHpaStatus, JobCondition, JobRun } from "../../api/autoscaling/cron-hpa.js";
import { compileJobs, modeOf, type JobCalendar } from "../../decisions/autoscale/cron/jobs.js";
import type { Firing } from "../../decisions/autoscale/cron/schedule.js";
import { targetKey } from "../../decisions/workloads/kinds.js";
import { formatTime, parseTime } from "../../units/time.js";

/** The state of an object's jobs at one moment. */
export interface JobStates {
  readonly calendar: JobCalendar;
  /** One for each job of the spec. */
  readonly conditions: readonly JobCondition[];
  /** The job that is in force. */
  readonly lastRun: JobRun | undefined;
  /** A later job, which has yet to succeed. */
  readonly due: JobRun | undefined;
}

export interface JobResult {
  readonly state: "Succeed" | "Failed";
  readonly message: string;
}

/** Throws an InputError if the spec cannot be read. */
export function jobStatesOf(object: CronHpa, now: number): JobStates {
  const { metadata, spec, status } = object;
  const subject = `${modeOf(object)} of ${targetKey(metadata.namespace ?? "", spec.scaleTargetRef)}`;
  const submitted = submit(object, subject, now);
  const calendar = compileJobs(object, (name) => {
    const time = submitted.find((condition) => condition.name === name)?.submitTime;
    return time === undefined ? now : parseTime(time);
  });
  const conditions = submitted.map((condition) => ({
    ...condition,
    message: condition.message ?? `waiting; ${nextRunText(calendar, condition.name, now)}`,
  }));
  const lastRun = status?.lastRun?.subject === subject && spec.jobs.length > 0 ? status.lastRun : undefined;
  const { job } = calendar.at(now);
  if (job === undefined || (lastRun !== undefined && job.time <= parseTime(lastRun.scheduleTime))) {
    return { calendar, conditions, lastRun, due: undefined };
  }
  const { time, ...summary } = job;
  return { calendar, conditions, lastRun, due: { ...summary, scheduleTime: formatTime(time), subject } };
}

/** Keeps the conditions of unchanged jobs, and starts those of new and edited ones. */
function submit({ metadata, spec, status }: CronHpa, subject: string, now: number): JobCondition[] {
  // An object that was made while no controller ran has been waiting since then.
  const waitingSince = status === undefined && metadata.generation === 1 ? metadata.creationTimestamp : undefined;
  const known = new Map(status?.conditions?.map((condition) => [condition.name, condition]));
  const shared = digest([subject, spec.timezone, spec.excludeDates]);
  return spec.jobs.map(({ name, schedule, targetSize, runOnce = false, excludeDates }) => {
    const revision = digest([shared, schedule, targetSize, runOnce, excludeDates]);
    const before = known.get(name);
    if (before?.revision === revision) return before;
    const times = { lastProbeTime: formatTime(now), submitTime: waitingSince ?? formatTime(now) };
    return { name, jobId: before?.jobId ?? randomUUID(), schedule, state: "Submitted", ...times, revision };
  });
}

const digest = (parts: unknown[]) => createHash("sha256").update(JSON.stringify(parts)).digest("hex").slice(0, 10);

/** The status after an attempt at the job that is due, or else at maintaining the one in force. */
export function statusAfter(jobs: JobStates, result: JobResult | undefined, now: number): CronHpaStatus {
  const { due, lastRun, calendar } = jobs;
  const run = due ?? lastRun;
  const succeeded = result?.state === "Succeed";
  const conditions = jobs.conditions.map((condition) => {
    if (run === undefined || result === undefined || condition.name !== run.name) return condition;
    // The job in force keeps the message of its run unless it fails, and an edited job waits for its next run.
    if (due === undefined && [succeeded && "Succeed", "Submitted"].includes(condition.state ?? "")) return condition;
    const message = `${result.message}; due ${run.scheduleTime}; ${nextRunText(calendar, run.name, now)}`;
    if (message === condition.message) return condition;
    return { ...condition, state: result.state, message, lastProbeTime: formatTime(now) };
  });
  const inForce = succeeded ? run : lastRun;
  return { conditions, scaleUpKeepWindow: succeeded && run?.scalesUp === true, ...(inForce && { lastRun: inForce }) };
}

/** Every job fails. None has a revision, so all are submitted anew once the spec is repaired. */
export function statusOfUnreadable({ spec, status }: CronHpa, problem: string, now: number): CronHpaStatus {
  const known = new Map(status?.conditions?.map((condition) => [condition.name, condition]));
  const conditions = spec.jobs.map(({ name, schedule }) => {
    const before = known.get(name);
    if (before?.message === problem) return before;
    const jobId = before?.jobId ?? randomUUID();
    return { name, jobId, schedule, state: "Failed", message: problem, lastProbeTime: formatTime(now) };
  });
  return { ...status, conditions, scaleUpKeepWindow: false };
}

function nextRunText(calendar: JobCalendar, name: string, now: number): string {
  const next = calendar.nextRunOf(name, now);
  return next === undefined ? "no further run" : `next ${formatTime(next.time)}${onClock(next)}`;
}

function onClock({ time, zone }: Firing): string {
  const wall = zone.toWall(time);
  return wall === time ? "" : ` (${formatTime(wall).slice(11, 19)} in ${zone.name})`;
}
