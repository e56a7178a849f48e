import type { CronRule, Ehpa } from "../../api/autoscaling/ehpa.js";
import { compareFirings } from "../autoscale/cron/schedule.js";
import { compileCrons, compileWindow, MAX_WINDOWS, type CronWindow } from "../autoscale/cron/windows.js";
import { quote } from "../../units/errors.js";
import { systemClock } from "../../units/time.js";
import type { Findings } from "./findings.js";
import { checkSchedule, compiled } from "./schedules.js";

export function checkCrons(spec: Ehpa["spec"], findings: Findings): void {
  const rules = spec.crons ?? [];
  if (rules.length > MAX_WINDOWS) {
    compiled(findings, () => compileCrons(rules));
    return;
  }
  const now = Math.floor(systemClock());
  for (const [index, rule] of rules.entries()) {
    const field = `spec.crons[${index}]`;
    checkName(field, rule, rules.slice(0, index), findings);
    checkTarget(`${field}.targetReplicas`, rule.targetReplicas, spec, findings);
    const window = compiled(findings, () => compileWindow(rule, index));
    if (window !== undefined) checkWindow(field, window, now, findings);
  }
}

function checkName(field: string, rule: CronRule, earlier: readonly CronRule[], findings: Findings): void {
  const namesake = rule.name ? earlier.findIndex(({ name }) => name === rule.name) : -1;
  if (namesake >= 0) {
    findings.error(`${field}.name`, `${quote(rule.name)} is also the name of spec.crons[${namesake}]; rename one`);
    return;
  }
  const identity = identityOf(rule);
  const twin = earlier.findIndex((other) => identityOf(other) === identity);
  if (twin >= 0) {
    findings.error(field, `repeats spec.crons[${twin}] but for case or punctuation; remove or rename one`);
  }
}

/** Crane refuses two rules that are equal in this form. */
function identityOf({ name, timezone, start, end }: CronRule): string {
  return [name, timezone, start, end]
    .join("-")
    .toLowerCase()
    .replaceAll(/[/.:%]/g, "-");
}

function checkTarget(field: string, target: number | undefined, spec: Ehpa["spec"], findings: Findings): void {
  const { minReplicas = 1, maxReplicas } = spec;
  if (target === undefined) {
    findings.warn(field, "is missing, so the window asks for nothing above minReplicas; give a count");
  } else if (target < 0) {
    findings.error(field, `${target} is negative; give a count of replicas`);
  } else if (target < minReplicas) {
    findings.warn(field, `${target} is below minReplicas, so ${minReplicas} will run; lower minReplicas to allow it`);
  } else if (target > maxReplicas) {
    findings.warn(field, `${target} is above maxReplicas, so ${maxReplicas} will run; raise maxReplicas to allow it`);
  }
}

function checkWindow(field: string, window: CronWindow, now: number, findings: Findings): void {
  checkSchedule(`${field}.start`, window.start, now, findings);
  checkSchedule(`${field}.end`, window.end, now, findings);
  if (endsWithStarts(window, now)) {
    findings.warn(`${field}.end`, "comes together with start, so the window stays open; give it another time");
  }
}

/** Enough to see every day of the week of a daily end. */
const ENDS_COMPARED = 8;

function endsWithStarts({ start, end }: CronWindow, now: number): boolean {
  let after = now;
  for (let count = 0; count < ENDS_COMPARED; count++) {
    const ended = end.next(after);
    const started = ended && start.latest(ended.time);
    if (ended === undefined || started === undefined || compareFirings(started, ended) !== 0) return false;
    after = ended.time;
  }
  return true;
}
