import type { StringMap } from "../../api/kubernetes/objects.js";
import type { SampleStore } from "../store/sample-store.js";
import type { Series } from "../store/series.js";

/** A failed read ends a sample at once. This is for when measuring stops, and outlasts the slowest metric's interval. */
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

/** The series of one thing: the node, a disk, a container. */
export class Recorder {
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
