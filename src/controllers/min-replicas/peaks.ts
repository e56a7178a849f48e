import { EHPA_ANNOTATIONS } from "../../api/autoscaling/names.js";
import { resourceOf, type ForecastMetric } from "../../decisions/autoscale/metrics.js";
import { PEAK_DAYS, type DayPeak, type HpaOrEhpa } from "../../decisions/autoscale/min-replicas.js";
import type { QueryScope } from "../../decisions/promql/confine.js";
import { DAY, MINUTE } from "../../units/duration.js";
import { within } from "../../units/errors.js";
import { floorToStep } from "../../units/time.js";
import { sumQuery } from "../../usage/catalogue/forecasts.js";
import { CONTAINER_SIGNALS } from "../../usage/catalogue/signals.js";
import { dayQueries, queryKey, totalQuery, type HistoryQuery } from "../../usage/catalogue/workloads.js";
import { INGESTION_LAG_SECONDS } from "../../usage/prometheus/history.js";
import { WorkloadQuerier } from "../../usage/prometheus/workload-querier.js";

/** The whole days that have been read of one query. */
export interface WeekOfPeaks {
  /** Its `queryKey`. */
  readonly key: string;
  /** The end of the newest read in which pods were matched by name. */
  readonly byNameUntil: number;
  /** The UTC midnight at which the newest day ends. */
  readonly end: number;
  /** Newest first. */
  readonly days: readonly (DayPeak | undefined)[];
}

/** Reads each day's peak of a metric, and its count of samples. Prometheus computes both. */
export class DailyPeaks {
  constructor(
    private readonly querier: WorkloadQuerier,
    private readonly scope: QueryScope,
  ) {}

  /** The query of a metric's total, if it is known. Throws an InputError for an annotation that is not PromQL. */
  queryOf({ metadata, spec }: HpaOrEhpa, { identifier, metric }: ForecastMetric): HistoryQuery | undefined {
    const { namespace = "", annotations } = metadata;
    const key = EHPA_ANNOTATIONS.queryPrefix + identifier;
    const own = annotations?.[key]?.trim();
    if (own) return sumQuery(within(key, () => this.scope.apply(own, namespace)));
    const { name: resource, container } = resourceOf(metric) ?? {};
    if (resource !== "cpu" && resource !== "memory") return undefined;
    const workload = { ...spec.scaleTargetRef, namespace };
    return totalQuery(this.querier.prometheus.selector, CONTAINER_SIGNALS[resource], workload, container);
  }

  /** Reads only the days that `known` lacks, so in the long run one day a day. */
  async read(
    query: HistoryQuery,
    known: WeekOfPeaks | undefined,
    now: number,
    signal: AbortSignal,
  ): Promise<WeekOfPeaks> {
    const end = floorToStep(now - INGESTION_LAG_SECONDS, DAY);
    if (known !== undefined && known.end >= end) return known;
    // A day that was missing may have been restored since.
    const whole = known !== undefined && !known.days.includes(undefined);
    const count = whole ? Math.min(PEAK_DAYS, (end - known.end) / DAY) : PEAK_DAYS;
    const range = { from: end - (count - 1) * DAY, to: end, stepSeconds: DAY };
    let byNameUntil = known?.byNameUntil ?? -Infinity;
    const perDay = async (ofDay: HistoryQuery) => {
      const [series] = await this.querier.queryRange(ofDay, range, signal);
      if (series?.byName) byNameUntil = end;
      return new Map(series?.times.map((time, index) => [time, series.values[index]!]));
    };
    const queries = dayQueries(query);
    const peaks = await perDay(queries.peak);
    const samples = peaks.size === 0 ? peaks : await perDay(queries.minutes);
    const added = Array.from({ length: count }, (_, age) => {
      const peak = peaks.get(end - age * DAY);
      return peak === undefined ? undefined : { peak, sampledSeconds: (samples.get(end - age * DAY) ?? 0) * MINUTE };
    });
    return { key: queryKey(query), end, byNameUntil, days: [...added, ...(known?.days ?? [])].slice(0, PEAK_DAYS) };
  }
}
