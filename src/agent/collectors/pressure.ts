import type { Recorder } from "./recorder.js";

const TOTALS = { some: /^some .*total=(\d+)/m, full: /^full .*total=(\d+)/m };
const RESOURCES = ["cpu", "memory", "io"] as const;
const LINES = ["some", "full"] as const;

export const pressureMetrics = (prefix: string): string[] =>
  RESOURCES.flatMap((resource) => LINES.map((line) => `${prefix}${resource}_pressure_${line}`));

/** Microseconds stalled, ever. */
export const stalledMicros = (text: string | undefined, line: "some" | "full"): number =>
  Number(TOTALS[line].exec(text ?? "")?.[1]);

/** The percentage of time stalled since the last reading. The kernel's own averages lag by ten seconds or more. */
export function recordPressure(
  recorder: Recorder,
  metrics: readonly string[],
  nowMs: number,
  read: (resource: string) => string | undefined,
  intervalMs = 0,
): void {
  let next = 0;
  for (const resource of RESOURCES) {
    const text = read(resource);
    for (const line of LINES) recorder.setRate(metrics[next++]!, nowMs, stalledMicros(text, line) / 10_000, intervalMs);
  }
}
