import { matchesLabels } from "../../api/kubernetes/label-selector.js";
import type { StringMap } from "../../api/kubernetes/objects.js";
import type { LabelSelector } from "../../api/kubernetes/schemas.js";
import { labelsKey } from "../../decisions/promql/selectors.js";
import {
  MAX_WINDOW_SECONDS,
  type MetricSample,
  type SampleReader,
  type SampleWindow,
} from "../../decisions/qos/samples.js";
import { Series, type HistoryBudget, type SeriesRetention } from "./series.js";

export const MAX_EXTERNAL_SERIES = 10_000;
/** A sample takes 16 bytes. Past this limit windows get shorter, but the latest samples are still recorded. */
export const MAX_HISTORY_SAMPLES = 1_000_000;
const MAX_WINDOW_MS = MAX_WINDOW_SECONDS * 1000;
const IN_USE_MS = 60_000;

interface BuiltIn extends SeriesRetention {
  readonly series: Set<Series>;
  readMs: number;
}

interface External extends SeriesRetention {
  /** By labels. */
  series: Map<string, Series>;
  expiresMs: number;
}

/** Built-in and external samples. All times are Unix milliseconds, on the clock that it is given. */
export class SampleStore implements SampleReader {
  private readonly builtIns = new Map<string, BuiltIn>();
  private readonly externals = new Map<string, External>();
  private readonly budget: HistoryBudget = { samples: MAX_HISTORY_SAMPLES };

  constructor(private readonly clock: () => number = Date.now) {}

  read(metric: string, selector?: LabelSelector, window?: SampleWindow): readonly MetricSample[] {
    const nowMs = this.clock();
    const windowMs = Math.min(MAX_WINDOW_MS, (window?.seconds ?? 0) * 1000);
    const builtIn = this.builtIns.get(metric);
    if (builtIn) {
      builtIn.readMs = nowMs;
      builtIn.keepMs = Math.max(builtIn.keepMs, windowMs);
    }
    const samples: MetricSample[] = [];
    for (const series of (builtIn ?? this.externals.get(metric))?.series.values() ?? []) {
      if (!series.isFresh(nowMs) || (selector && !matchesLabels(selector, series.labels))) continue;
      const value = window ? statisticOf(series.valuesAfter(nowMs - windowMs), window) : series.latest;
      samples.push({ labels: series.labels, value });
    }
    return samples;
  }

  /** Rego's `input.crane`: a number for a metric without labels, else its series. What is missing is left out. */
  latestBuiltIns(isWanted: (metric: string) => boolean = () => true): Record<string, number | MetricSample[]> {
    const nowMs = this.clock();
    const latest: Record<string, number | MetricSample[]> = {};
    for (const [metric, { series }] of this.builtIns) {
      if (!isWanted(metric)) continue;
      const samples: MetricSample[] = [];
      for (const one of series) if (one.isFresh(nowMs)) samples.push({ labels: one.labels, value: one.latest });
      if (samples[0]) latest[metric] = Object.keys(samples[0].labels).length === 0 ? samples[0].value : samples;
    }
    return latest;
  }

  /**
   * Replaces the series of an external metric; those that remain keep their history. Past the series limit it returns
   * an error and the metric reads as missing, since a subset of the series could look healthy.
   */
  replace(metric: string, samples: readonly MetricSample[], timeMs: number, ttlSeconds: number): string | undefined {
    const free = this.freeSeriesFor(metric);
    if (samples.length > free) {
      this.remove(metric);
      return `${samples.length} series do not fit: all probes together may hold ${MAX_EXTERNAL_SERIES}, and ${free} are free; aggregate the query`;
    }
    const external: External = this.externals.get(metric) ?? {
      series: new Map(),
      keepMs: MAX_WINDOW_MS,
      budget: this.budget,
      expiresMs: 0,
    };
    const current = new Map<string, Series>();
    for (const { labels, value } of samples) {
      const key = labelsKey(labels);
      const series = current.get(key) ?? external.series.get(key) ?? new Series(labels, external);
      series.record(timeMs, value, ttlSeconds * 1000);
      current.set(key, series);
    }
    for (const [key, series] of external.series) if (!current.has(key)) series.forgetHistory();
    external.series = current;
    external.expiresMs = timeMs + ttlSeconds * 1000;
    this.externals.set(metric, external);
    return undefined;
  }

  /** Forgets an external metric. */
  remove(metric: string): void {
    for (const series of this.externals.get(metric)?.series.values() ?? []) series.forgetHistory();
    this.externals.delete(metric);
  }

  /** Adds a built-in series. Containers have many, so theirs keep history only once a rule reads a window of it. */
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
    return this.clock() - (this.builtIns.get(metric)?.readMs ?? Number.NEGATIVE_INFINITY) < IN_USE_MS;
  }

  /** Drops expired metrics, and returns how many series this metric may have. */
  private freeSeriesFor(metric: string): number {
    let free = MAX_EXTERNAL_SERIES;
    for (const [name, { series, expiresMs }] of this.externals) {
      if (this.clock() > expiresMs + MAX_WINDOW_MS) this.remove(name);
      else if (name !== metric) free -= series.size;
    }
    return free;
  }
}

/** `values` is not empty. A percentile is by nearest rank, so it is always a value that was measured. */
function statisticOf(values: number[], { statistic, percentile = 100 }: SampleWindow): number {
  if (statistic === "Mean") return values.reduce((sum, value) => sum + value, 0) / values.length;
  if (statistic === "Max") return Math.max(...values);
  const rank = Math.min(values.length, Math.max(1, Math.ceil((percentile * values.length) / 100)));
  return Float64Array.from(values).sort()[rank - 1]!;
}
