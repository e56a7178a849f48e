import { z } from "zod";
import type { KubeObject } from "../kubernetes/objects.js";
import {
  ConditionSchema,
  describedObject,
  statusObject,
  TargetReferenceSchema,
  TimeSchema,
} from "../kubernetes/schemas.js";

/** With `"true"`, jobs set the HPA's minimum. With `"false"`, the default, they set the workload's replicas. */
export const ADJUST_HPA_MIN_ANNOTATION = "platform.stke/adjust-hpa-min";
/** On an HPA whose bounds a job has changed. It stores the original bounds. */
export const CRON_HOLD_ANNOTATION = "davit.io/cron-hold";

const CronJobSchema = z.object({
  name: z.string().describe("Names the job in the status."),
  schedule: z.string().describe("Six cron fields, seconds first."),
  targetSize: z.int32().describe("The replicas, or the HPA's minimum, that it sets."),
  runOnce: z.boolean().optional().describe("Runs only the first time that it is due."),
  excludeDates: z.array(z.string()).optional().describe("Days on which this job does not run."),
});
export type CronJobSpec = z.input<typeof CronJobSchema>;

const JobConditionSchema = z.object({
  name: z.string().describe("The job's name."),
  jobId: z.string().optional().describe("The job's identifier."),
  schedule: z.string().optional().describe("The job's schedule."),
  state: z.string().optional().describe("Submitted, Succeed or Failed."),
  message: z.string().optional().describe("What the job last did, or why it failed."),
  lastProbeTime: TimeSchema.optional().describe("When this entry last changed."),
  submitTime: TimeSchema.optional().describe("When the job was added or edited. Earlier times do not count."),
  revision: z.string().optional().describe("Changes when the job is edited."),
});
export type JobCondition = z.input<typeof JobConditionSchema>;

const JobRunSchema = z.object({
  name: z.string().describe("The job's name."),
  targetSize: z.int32().describe("The count that it asked for."),
  scalesUp: z.boolean().describe("Whether it counts as scaling up."),
  scheduleTime: TimeSchema.describe("When it was due."),
  subject: z.string().describe("What it set, and on which workload."),
});
export type JobRun = z.input<typeof JobRunSchema>;

export const CronHpaSchema = describedObject("Sets a workload's replicas, or its HPA's minimum, at fixed times.", {
  spec: describedObject("The workload and its jobs.", {
    scaleTargetRef: TargetReferenceSchema.describe("The workload to scale."),
    timezone: z.string().optional().describe("An IANA name, or Local for the controller's zone. The default is UTC."),
    excludeDates: z.array(z.string()).optional().describe("Days on which no job runs."),
    jobs: z.array(CronJobSchema).describe("What to set, and when."),
  }),
  status: statusObject("Written by davit.", {
    conditions: z.array(JobConditionSchema).optional().describe("The state of each job."),
    ready: ConditionSchema.optional().describe(
      "The Ready condition: whether the spec is valid, and its latest job succeeded.",
    ),
    scaleUpKeepWindow: z.boolean().optional().describe("True from a job that scales up until the next that does not."),
    lastRun: JobRunSchema.optional().describe("The latest job that succeeded. Its count still applies."),
  }),
});
export type CronHpa = KubeObject & z.input<typeof CronHpaSchema>;
export type CronHpaStatus = NonNullable<CronHpa["status"]>;
