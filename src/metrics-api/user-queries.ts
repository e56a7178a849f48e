import { matchesLabels } from "../api/kubernetes/label-selector.js";
import type { QueryScope } from "../decisions/promql/confine.js";
import { messageOf, within } from "../units/errors.js";
import type { PrometheusClient } from "../usage/prometheus/client.js";
import type { Series } from "../usage/prometheus/reply.js";
import type { UserQuery } from "./query-annotations.js";
import { SharedCalls } from "./shared-calls.js";
import { StatusError } from "./status.js";
import type { ExternalValue } from "./values.js";

/** The HPA controller has few workers, and each waits for its metric. */
const DEADLINE_MS = 5000;
const MAX_SERIES = 1000;

/** Runs users' own PromQL. */
export class UserQueries {
  readonly #calls = new SharedCalls<Series[]>({ what: "queries", keepMs: 0, maxKept: 0, maxInFlight: 256 });

  constructor(
    private readonly prometheus: Pick<PrometheusClient, "query"> | undefined,
    private readonly scope: QueryScope,
  ) {}

  /** Never empty: an absent or NaN result is an error, since zero would scale the workload down. */
  async values({ promql, place, filter }: UserQuery, namespace: string, now: number): Promise<ExternalValue[]> {
    const confined = within(place, () => this.scope.apply(promql, namespace));
    const result = await this.#calls.ask(confined, () => this.#query(confined, now));
    const series = result.filter(({ labels }) => matchesLabels(filter, labels));
    if (series.length > MAX_SERIES)
      throw new StatusError(400, `${place}: the query gives over ${MAX_SERIES} series; sum them`);
    if (series.some(({ values }) => values.length > 1))
      throw new StatusError(400, `${place}: the query gives a range; make it an instant query`);
    if (series.length > 0) return series.map(({ labels, values }) => ({ labels, value: values[0]! }));
    const reach = this.scope.trusts(namespace)
      ? ""
      : `; it sees only the series of namespace ${namespace} and those of none`;
    throw new StatusError(503, `${place}: the query gives no data, or no finite number${reach}`);
  }

  async #query(promql: string, now: number): Promise<Series[]> {
    if (this.prometheus === undefined) throw new StatusError(503, "davit has no Prometheus to ask; set prometheus.url");
    const deadline = AbortSignal.timeout(DEADLINE_MS);
    try {
      return await this.prometheus.query(promql, now, deadline);
    } catch (cause) {
      const problem = deadline.aborted ? `Prometheus gave no answer within ${DEADLINE_MS / 1000} s` : messageOf(cause);
      throw new StatusError(503, problem, { cause });
    }
  }
}
