import type { CronRule } from "../../../api/autoscaling/ehpa.js";
import { InputError, within } from "../../../units/errors.js";
import { parseExcludedDates } from "./excluded-dates.js";
import { Memo, cacheUntilNextChange } from "./memo.js";
import { compareFirings, earliest, Schedule } from "./schedule.js";
import { zoneNamed } from "./wall-clock.js";

export const MAX_WINDOWS = 200;

export interface CronState {
  /** The open windows, in the order of the rules. A rule without a name is called `crons[INDEX]`. */
  readonly active: readonly { readonly name: string; readonly targetReplicas: number }[];
  /** The largest target of an open window. */
  readonly replicas: number | undefined;
  /** The first time after now at which this state may change, in Unix seconds. */
  readonly nextChange: number | undefined;
}

export interface CronCalendar {
  at(unixSeconds: number): CronState;
}

export interface CronWindow {
  readonly name: string;
  readonly targetReplicas: number;
  readonly start: Schedule;
  readonly end: Schedule;
}

const calendars = new Memo<CronCalendar>();

/** Calendars are cached by their rules, so callers need not keep one. Throws an InputError that names the field. */
export function compileCrons(rules: readonly CronRule[]): CronCalendar {
  if (rules.length > MAX_WINDOWS) {
    throw new InputError(`spec.crons: has ${rules.length} rules; merge some to stay within ${MAX_WINDOWS}`);
  }
  return calendars.get(JSON.stringify(rules), () => {
    const windows = rules.map(compileWindow).map((window) => ({
      summary: { name: window.name, targetReplicas: window.targetReplicas },
      at: cacheUntilNextChange((now) => windowAt(window, now)),
    }));
    return {
      at: cacheUntilNextChange((now) => {
        const active = windows.filter(({ at }) => at(now).isOpen).map(({ summary }) => summary);
        return {
          active,
          replicas: active.length === 0 ? undefined : Math.max(...active.map((window) => window.targetReplicas)),
          nextChange: earliest(windows.map(({ at }) => at(now).nextChange)),
        };
      }),
    };
  });
}

export function compileWindow(rule: CronRule, index: number): CronWindow {
  const field = `spec.crons[${index}]`;
  const zone = within(`${field}.timezone`, () => zoneNamed(rule.timezone));
  const isExcluded = parseExcludedDates(`${field}.excludeDates`, rule.excludeDates);
  return {
    name: rule.name || `crons[${index}]`,
    targetReplicas: rule.targetReplicas ?? 0,
    start: within(`${field}.start`, () => new Schedule(rule.start ?? "", 5, zone, isExcluded)),
    end: within(`${field}.end`, () => new Schedule(rule.end ?? "", 5, zone)),
  };
}

/** A window is open unless it has ended since its latest start. If a start and an end coincide, it is open. */
function windowAt({ start, end }: CronWindow, now: number): { isOpen: boolean; nextChange: number | undefined } {
  const ended = end.latest(now);
  // An end on a date that does not exist must not hold replicas for ever.
  if (ended === undefined) return { isOpen: false, nextChange: undefined };
  const started = start.latest(now);
  const isOpen = started !== undefined && compareFirings(started, ended) >= 0;
  return { isOpen, nextChange: (isOpen ? end : start).next(now)?.time };
}
