import { InputError, quote } from "./errors.js";

export const MINUTE = 60;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

const UNIT_SECONDS: Readonly<Record<string, number>> = {
  ns: 1e-9,
  us: 1e-6,
  µs: 1e-6,
  ms: 1e-3,
  s: 1,
  m: MINUTE,
  h: HOUR,
  d: DAY,
};
const PART = /(\d+(?:\.\d*)?|\.\d+)(ns|us|µs|ms|s|m|h|d)/gy;
const MAX_LENGTH = 64;

/** Seconds in a Go duration (`90s`, `1h30m`), which may also count days (`7d`). Negative ones are refused. */
export function parseDuration(text: string): number {
  if (text === "0") return 0;
  const parts = text.length > MAX_LENGTH ? [] : [...text.matchAll(PART)];
  if (parts.length === 0 || parts.map(([part]) => part).join("") !== text) {
    throw new InputError(`${quote(text)} is not a duration; write it like 90s, 1h30m or 7d`);
  }
  return parts.reduce((sum, [, count, unit = ""]) => sum + Number(count) * (UNIT_SECONDS[unit] ?? 0), 0);
}

/** The two largest units of a duration, for messages: `45s`, `1h30m`, `6d23h`. */
export function formatDuration(seconds: number): string {
  if (seconds > 0 && seconds < 1) return `${Math.round(seconds * 1000)}ms`;
  const whole = Math.round(seconds);
  const counts = [
    [Math.floor(whole / DAY), "d"],
    [Math.floor((whole % DAY) / HOUR), "h"],
    [Math.floor((whole % HOUR) / MINUTE), "m"],
    [whole % MINUTE, "s"],
  ] as const;
  const first = counts.findIndex(([count]) => count > 0);
  if (first < 0) return "0s";
  const shown = counts.slice(first, first + 2).filter(([count]) => count > 0);
  return shown.map(([count, unit]) => `${count}${unit}`).join("");
}

/** Returns a parser that gives seconds, and refuses a duration outside the inclusive range. */
export function durationBetween(minSeconds: number, maxSeconds: number): (text: string) => number {
  return (text) => {
    const seconds = parseDuration(text);
    if (seconds >= minSeconds && seconds <= maxSeconds) return seconds;
    const range = `${formatDuration(minSeconds)} to ${formatDuration(maxSeconds)}`;
    throw new InputError(`${quote(text)} is out of range; use a duration from ${range}`);
  };
}
