import pLimit, { type LimitFunction } from "p-limit";
import { withinDeadline } from "../../runtime/waiting.js";
import { formatDuration } from "../../units/duration.js";
import type { HistoryQuery } from "../../usage/catalogue/workloads.js";
import type { PrometheusClient, StepRange } from "../../usage/prometheus/client.js";
import { PrometheusError } from "../../usage/prometheus/errors.js";
import type { HistorySeries } from "../../usage/prometheus/workload-querier.js";

export type RangeQuery = (query: HistoryQuery, range: StepRange, signal: AbortSignal) => Promise<HistorySeries[]>;
type Client = Pick<PrometheusClient, "concurrency" | "address"> & { readonly queryRange: RangeQuery };

const DEADLINES_MS = { quick: 15_000, slow: 180_000 };

/** Shares a client between queries. Those that have been slow share one connection, so that they delay no others. */
export class QueryLanes {
  readonly #limits: Record<"quick" | "slow", LimitFunction>;

  constructor(
    private readonly client: Client,
    private readonly deadlinesMs = DEADLINES_MS,
  ) {
    this.#limits = { quick: pLimit(Math.max(1, client.concurrency - 1)), slow: pLimit(1) };
  }

  /** Returns a function for the requests of one query. It remembers the length of a slow range, as a shorter one may be quick. */
  open(): RangeQuery {
    let slowSeconds = Infinity;
    return (query, range, signal) => {
      const seconds = range.to - range.from;
      const lane = seconds >= slowSeconds / 2 ? "slow" : "quick";
      return this.#limits[lane](async () => {
        const [startMs, deadlineMs] = [performance.now(), this.deadlinesMs[lane]];
        const result = await withinDeadline(deadlineMs, signal, (limit) => this.client.queryRange(query, range, limit));
        if (performance.now() - startMs > this.deadlinesMs.quick / 2) slowSeconds = seconds;
        else if (lane === "slow") slowSeconds = Infinity;
        if (result !== undefined) return result;
        const problem = `no answer within ${formatDuration(deadlineMs / 1000)}`;
        const remedy = "check the server, or forecast a recording rule in place of a costly query";
        throw new PrometheusError("transient", `Prometheus at ${this.client.address}: ${problem}; ${remedy}`);
      });
    };
  }
}
