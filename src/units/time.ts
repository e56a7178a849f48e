import { InputError, quote } from "./errors.js";

/** The current time in Unix seconds. Decisions take the time as an argument; processes take a clock. */
export type Clock = () => number;
export const systemClock: Clock = () => Date.now() / 1000;

const UNIX_SECONDS = /^\d{1,11}(\.\d+)?$/;
const RFC_3339 = /^(\d{4}-\d\d-\d\d)[Tt ]((?:[01]\d|2[0-3]):\d\d:\d\d(?:\.\d+)?)([Zz]|[+-]\d\d:\d\d)$/;

/** Unix seconds from RFC 3339 or from Unix seconds. */
export function parseTime(text: string): number {
  if (UNIX_SECONDS.test(text)) return Number(text);
  const [, date, time, zone] = RFC_3339.exec(text) ?? [];
  const ms = Date.parse(`${date}T${time}${zone?.toUpperCase()}`);
  // Date.parse rolls 30 February over into March.
  if (date === undefined || Number.isNaN(ms) || !new Date(`${date}T00:00:00Z`).toISOString().startsWith(date)) {
    throw new InputError(`${quote(text)} is not a time; write RFC 3339 (2025-03-04T18:00:00Z) or Unix seconds`);
  }
  return ms / 1000;
}

/** Unix seconds from a time that a program wrote, such as an object's. NaN if it is absent or damaged. */
export const secondsOf = (timestamp: string | undefined): number => Date.parse(timestamp ?? "") / 1000;

/** RFC 3339 in UTC, to the second, as Kubernetes writes times. */
export function formatTime(unixSeconds: number): string {
  return `${new Date(unixSeconds * 1000).toISOString().slice(0, 19)}Z`;
}

/** The last multiple of the step at or before `time`. */
export const floorToStep = (time: number, stepSeconds: number): number => Math.floor(time / stepSeconds) * stepSeconds;
