import { DAY, formatDuration, HOUR } from "../../../units/duration.js";
import { InputError } from "../../../units/errors.js";

/** The days to score, in Unix seconds. A day includes its start and leaves out its end. */
export interface Period {
  readonly from: number;
  readonly to: number;
}

export const MAX_DAYS = 366;
/** A week shows every weekday once. */
const WARM_UP_DAYS = 7;
/** The samples of whole days end a step early, and a step may be as long as this. */
const END_TOLERANCE_SECONDS = HOUR;

/**
 * Counts whole days from the first sample, and takes the latest `days` of them. By default these are all
 * after the first week, or the later half of a history shorter than 8 days.
 */
export function periodWithin(firstTime: number, lastTime: number, days?: number): Period {
  const whole = Math.floor((lastTime - firstTime + END_TOLERANCE_SECONDS) / DAY);
  const span = `the history spans ${formatDuration(lastTime - firstTime)}`;
  if (whole < 2) throw new InputError(`${span}; a backtest needs 2 days, one to learn from and one to score`);
  if (days !== undefined && days >= whole) {
    throw new InputError(`--days: ${span}, and its first day is only learnt from; use at most ${whole - 1}`);
  }
  const warmUp = whole > WARM_UP_DAYS ? WARM_UP_DAYS : Math.floor(whole / 2);
  const to = firstTime + whole * DAY;
  return { from: to - (days ?? Math.min(whole - warmUp, MAX_DAYS)) * DAY, to };
}
