import type { CronHpa } from "../../api/autoscaling/cron-hpa.js";
import { servedReference } from "../workloads/scale-target.js";
import { compileJobs, jobCompiler, MAX_JOBS, modeOf } from "../autoscale/cron/jobs.js";
import { quote } from "../../units/errors.js";
import { systemClock } from "../../units/time.js";
import type { Findings } from "./findings.js";
import { checkSchedule, compiled } from "./schedules.js";

const WITHOUT_SCALE = new Set(["DaemonSet", "Job", "CronJob", "Pod"]);

export function checkCronHpa(object: CronHpa, findings: Findings): void {
  checkTarget(object.spec, findings);
  if (object.spec.jobs.length > MAX_JOBS) compiled(findings, () => compileJobs(object));
  else checkJobs(object, findings);
}

function checkTarget({ scaleTargetRef }: CronHpa["spec"], findings: Findings): void {
  const field = "spec.scaleTargetRef";
  const { apiVersion, kind, name } = servedReference(scaleTargetRef);
  if (name === "") findings.error(`${field}.name`, "is empty; name the workload");
  if (kind === "") {
    findings.error(`${field}.kind`, "is empty; give the workload's kind, such as Deployment");
  } else if (kind.endsWith("HorizontalPodAutoscaler")) {
    findings.error(`${field}.kind`, "is an autoscaler; name the workload, and its HPA is found");
  } else if (WITHOUT_SCALE.has(kind) && /^(apps\/|batch\/|v1$)/.test(apiVersion)) {
    findings.error(`${field}.kind`, `a ${kind} has no replicas to set; name a workload that can be scaled`);
  } else if (apiVersion === "") {
    findings.error(`${field}.apiVersion`, `is missing, and ${quote(kind)} is not built in; give its group and version`);
  }
}

function checkJobs(object: CronHpa, findings: Findings): void {
  const { spec } = object;
  if (spec.jobs.length === 0) findings.warn("spec.jobs", "is empty, so nothing is scaled; add a job");
  const mode = compiled(findings, () => modeOf(object)) ?? "replicas";
  const compile = compiled(findings, () => jobCompiler(spec, mode));
  if (compile === undefined) return;
  const now = Math.floor(systemClock());
  for (const [index, job] of spec.jobs.entries()) {
    const field = `spec.jobs[${index}].schedule`;
    const schedule = compiled(findings, () => compile(job, index));
    if (schedule === undefined) continue;
    checkSchedule(field, schedule, now, findings);
    if (schedule.pattern.second.isWildcard) {
      findings.warn(field, "runs every second of its minutes, as the first field is seconds; start it with 0");
    }
    const twin = spec.jobs.findIndex((other) => other.schedule === job.schedule && !other.excludeDates);
    if (twin >= 0 && twin < index && !job.excludeDates && !job.runOnce && !spec.jobs[twin]?.runOnce) {
      findings.warn(field, `is also that of spec.jobs[${twin}], and only the larger job runs; remove one`);
    }
  }
}
