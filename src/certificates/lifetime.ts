import { DAY, formatDuration, parseDuration } from "../units/duration.js";
import { InputError, quote } from "../units/errors.js";

export const USUAL_LIFETIME_SECONDS = 90 * DAY;
const LEAST_SECONDS = 10;
const MOST_SECONDS = 3650 * DAY;

export function parseLifetime(text: string): number {
  const seconds = parseDuration(text);
  if (seconds >= LEAST_SECONDS && seconds <= MOST_SECONDS) return seconds;
  throw new InputError(
    `${quote(text)} is not between ${formatDuration(LEAST_SECONDS)} and ${formatDuration(MOST_SECONDS)}`,
  );
}
