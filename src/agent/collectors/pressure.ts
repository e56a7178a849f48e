import type { Recorder } from "./recorder.js";

/** The names of one resource's two metrics. */
export interface PressureMetrics {
  readonly some: string;
  readonly full: string;
}

const TOTALS = { some: /^some .*total=(\d+)/m, full: /^full .*total=(\d+)/m };
const MICROS_PER_PERCENT = 10_000;

export const pressureMetrics = (stem: string): PressureMetrics => ({
  some: `${stem}_pressure_some`,
  full: `${stem}_pressure_full`,
});

/** Microseconds stalled, ever. */
export const stalledMicros = (text: string | undefined, line: "some" | "full"): number =>
  Number(TOTALS[line].exec(text ?? "")?.[1]);

/** The percentage of time stalled since the last reading. The kernel's own averages lag by ten seconds or more. */
export function recordPressure(recorder: Recorder, metrics: PressureMetrics, nowMs: number, text?: string): void {
  recorder.setRate(metrics.some, nowMs, stalledMicros(text, "some") / MICROS_PER_PERCENT);
  recorder.setRate(metrics.full, nowMs, stalledMicros(text, "full") / MICROS_PER_PERCENT);
}
