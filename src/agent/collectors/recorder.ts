import type { StringMap } from "../../api/kubernetes/objects.js";
import type { SampleStore } from "../store/sample-store.js";
import type { Series } from "../store/series.js";

/**
 * How long a sample stays valid if measuring stops. It is longer than the slowest metric's interval. A failed read
 * invalidates the sample at once.
 */
const TTL_MS = 45_000;

/** The growth of a counter per second. NaN until two readings in a row are good, and after a reset. */
export class Rate {
  private value = Number.NaN;
  private timeMs = Number.NaN;

  next(value: number, nowMs: number): number {
    const growth = value - this.value;
    const elapsedMs = nowMs - this.timeMs;
    this.value = value;
    this.timeMs = nowMs;
    return growth >= 0 && elapsedMs > 0 ? (growth * 1000) / elapsedMs : Number.NaN;
  }
}

/** Records the series of one source, such as the node, a disk or a container. */
export class SeriesRecorder {
  private readonly series = new Map<string, Series>();
  private rates: Map<string, Rate> | undefined;

  constructor(
    private readonly store: SampleStore,
    private readonly labels: StringMap = {},
    private readonly history: "always" | "onDemand" = "always",
  ) {}

  /** NaN means unmeasured. */
  set(metric: string, nowMs: number, value: number): void {
    let series = this.series.get(metric);
    if (!series) this.series.set(metric, (series = this.store.open(metric, this.labels, this.history)));
    series.record(nowMs, value, TTL_MS);
  }

  /** Records the counter's growth per second. */
  setRate(metric: string, nowMs: number, counter: number): void {
    this.rates ??= new Map();
    let rate = this.rates.get(metric);
    if (!rate) this.rates.set(metric, (rate = new Rate()));
    this.set(metric, nowMs, rate.next(counter, nowMs));
  }

  latest(metric: string): number {
    return this.series.get(metric)?.latest ?? Number.NaN;
  }

  close(): void {
    for (const [metric, series] of this.series) this.store.close(metric, series);
    this.series.clear();
  }
}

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

/** The cumulative stall time. */
export const stalledMicros = (text: string | undefined, line: "some" | "full"): number =>
  Number(TOTALS[line].exec(text ?? "")?.[1]);

/** The percentage of time stalled since the last reading. The kernel's own averages lag by ten seconds or more. */
export function recordPressure(recorder: SeriesRecorder, metrics: PressureMetrics, nowMs: number, text?: string): void {
  recorder.setRate(metrics.some, nowMs, stalledMicros(text, "some") / MICROS_PER_PERCENT);
  recorder.setRate(metrics.full, nowMs, stalledMicros(text, "full") / MICROS_PER_PERCENT);
}
