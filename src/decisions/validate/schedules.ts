import type { Schedule } from "../autoscale/cron/schedule.js";
import { InputError } from "../../units/errors.js";
import type { Findings } from "./findings.js";

/** The result of `compile`, or undefined with its InputError, which names the field itself, recorded. */
export function compiled<T>(findings: Findings, compile: () => T): T | undefined {
  try {
    return compile();
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    findings.errors.push(error.message);
    return undefined;
  }
}

export function checkSchedule(field: string, schedule: Schedule, now: number, findings: Findings): void {
  if (schedule.next(now) === undefined) {
    findings.error(field, "never comes, as its date does not exist or is always excluded; name a day that occurs");
  }
  const { dayOfMonth, dayOfWeek } = schedule.pattern;
  if (!dayOfMonth.isWildcard && !dayOfWeek.isWildcard) {
    findings.warn(field, "names days of the month and of the week, and comes on either; write ? for one of the two");
  }
}
