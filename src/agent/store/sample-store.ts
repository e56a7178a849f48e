import type { LabelSelector } from "../../api/kubernetes/schemas.js";
import { matchesLabels } from "../../api/kubernetes/label-selector.js";
import type { StringMap } from "../../api/kubernetes/objects.js";
import { labelsKey } from "../../decisions/promql/labels-key.js";
import {
  MAX_WINDOW_SECONDS,
  type MetricSample,
  type SampleReader,
  type SampleWindow,
} from "../../decisions/qos/samples.js";
import { Series, type Budget, type Retention } from "./series.js";
import { statisticOf } from "./statistics.js";

export const MAX_EXTERNAL_SERIES = 10_000;
/** 16 bytes each. Past it, windows get shorter and the latest samples still arrive. */
export const MAX_HISTORY_SAMPLES = 1_000_000;
const MAX_WINDOW_MS = MAX_WINDOW_SECONDS * 1000;
const INTEREST_MS = 60_000;

interface BuiltIn extends Retention {
  readonly series: Set<Series>;
  readMs: number;
}

interface External extends Retention {
  /** By labels. */
  series: Map<string, Series>;
  expiresMs: number;
}

/** Built-in and external samples. All times are Unix milliseconds, on the clock that it is given. */
export class SampleStore implements SampleReader {
  private readonly builtIns = new Map<string, BuiltIn>();
  private readonly externals = new Map<string, External>();
  private readonly budget: Budget = { samples: MAX_HISTORY_SAMPLES };

  constructor(private readonly clock: () => number = Date.now) {}

  read(metric: string, selector?: LabelSelector, window?: SampleWindow): readonly MetricSample[] {
    const nowMs = this.clock();
    const windowMs = Math.min(MAX_WINDOW_MS, (window?.seconds ?? 0) * 1000);
    const builtIn = this.builtIns.get(metric);
    if (builtIn) {
      builtIn.readMs = nowMs;
      builtIn.keepMs = Math.max(builtIn.keepMs, windowMs);
    }
    const readings: MetricSample[] = [];
    for (const series of (builtIn ?? this.externals.get(metric))?.series.values() ?? []) {
      if (!series.isFresh(nowMs) || (selector && !matchesLabels(selector, series.labels))) continue;
      const value = window ? statisticOf(series.valuesAfter(nowMs - windowMs), window) : series.latest;
      readings.push({ labels: series.labels, value });
    }
    return readings;
  }

  /** Rego's `input.crane`: a number for a metric without labels, else its series. What is missing is left out. */
  latestBuiltIns(isWanted: (metric: string) => boolean = () => true): Record<string, number | MetricSample[]> {
    const nowMs = this.clock();
    const latest: Record<string, number | MetricSample[]> = {};
    for (const [metric, { series }] of this.builtIns) {
      if (!isWanted(metric)) continue;
      const readings: MetricSample[] = [];
      for (const one of series) if (one.isFresh(nowMs)) readings.push({ labels: one.labels, value: one.latest });
      if (readings[0]) latest[metric] = Object.keys(readings[0].labels).length === 0 ? readings[0].value : readings;
    }
    return latest;
  }

  /**
   * Makes `readings` the present series of an external metric; those that stay keep their history. Past the limit it
   * returns the problem and the metric reads as missing, since a part of the series could look healthy.
   */
  replace(metric: string, readings: readonly MetricSample[], timeMs: number, ttlSeconds: number): string | undefined {
    const room = this.roomFor(metric);
    if (readings.length > room) {
      this.remove(metric);
      return `${readings.length} series do not fit: all probes together may hold ${MAX_EXTERNAL_SERIES}, and ${room} are free; aggregate the query`;
    }
    const external: External = this.externals.get(metric) ?? {
      series: new Map(),
      keepMs: MAX_WINDOW_MS,
      budget: this.budget,
      expiresMs: 0,
    };
    const present = new Map<string, Series>();
    for (const { labels, value } of readings) {
      const key = labelsKey(labels);
      const series = present.get(key) ?? external.series.get(key) ?? new Series(labels, external);
      series.record(timeMs, value, ttlSeconds * 1000);
      present.set(key, series);
    }
    for (const [key, series] of external.series) if (!present.has(key)) series.forgetHistory();
    external.series = present;
    external.expiresMs = timeMs + ttlSeconds * 1000;
    this.externals.set(metric, external);
    return undefined;
  }

  /** Forgets an external metric. */
  remove(metric: string): void {
    for (const series of this.externals.get(metric)?.series.values() ?? []) series.forgetHistory();
    this.externals.delete(metric);
  }

  /** Adds a built-in series. Those of containers are many, so their history starts when a window first asks for it. */
  open(metric: string, labels: StringMap, history: "always" | "onDemand"): Series {
    let builtIn = this.builtIns.get(metric);
    if (!builtIn) {
      const keepMs = history === "always" ? MAX_WINDOW_MS : 0;
      builtIn = { series: new Set(), keepMs, budget: this.budget, readMs: Number.NEGATIVE_INFINITY };
      this.builtIns.set(metric, builtIn);
    }
    const series = new Series(labels, builtIn);
    builtIn.series.add(series);
    return series;
  }

  close(metric: string, series: Series): void {
    this.builtIns.get(metric)?.series.delete(series);
    series.forgetHistory();
  }

  /** Whether a rule has lately read a built-in metric, which makes it worth measuring on every tick. */
  isInUse(metric: string): boolean {
    return this.clock() - (this.builtIns.get(metric)?.readMs ?? Number.NEGATIVE_INFINITY) < INTEREST_MS;
  }

  /** Drops what no window can reach any more, and counts the series that are then free. */
  private roomFor(metric: string): number {
    let room = MAX_EXTERNAL_SERIES;
    for (const [name, { series, expiresMs }] of this.externals) {
      if (this.clock() > expiresMs + MAX_WINDOW_MS) this.remove(name);
      else if (name !== metric) room -= series.size;
    }
    return room;
  }
}
