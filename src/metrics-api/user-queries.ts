// Finds and runs the PromQL that users' annotations define for an external metric.
import type { Ehpa } from "../api/autoscaling/ehpa.js";
import { EXTERNAL_QUERY_PREFIX, NAMED_QUERY_PREFIX } from "../api/autoscaling/names.js";
import { matchesLabels } from "../api/kubernetes/label-selector.js";
import type { KubeObject } from "../api/kubernetes/objects.js";
import type { LabelSelector } from "../api/kubernetes/schemas.js";
import type { QueryScope } from "../decisions/promql/confine.js";
import { messageOf, within } from "../units/errors.js";
import type { PrometheusClient } from "../usage/prometheus/client.js";
import type { Series } from "../usage/prometheus/reply.js";
import type { AutoscalerCaches } from "./caches.js";
import { requiredLabelValue, type MetricRequest } from "./request.js";
import { SingleFlight } from "./single-flight.js";
import { StatusError } from "./status.js";
import type { ExternalValue } from "./value-lists.js";

export const QUERY_METRIC = "prometheus-query";
const QUERY_NAME = "query-name";

export interface UserQuery {
  readonly promql: string;
  /** The object and the annotation, for messages. */
  readonly location: string;
  /** What remains of the request's selector, to be applied to the result. */
  readonly filter: LabelSelector;
}

/** Undefined if nothing in the request's namespace defines the metric. */
export function findQuery(caches: AutoscalerCaches, request: MetricRequest): UserQuery | undefined {
  const [first, ...others] =
    request.metric === QUERY_METRIC ? namedQueries(caches, request) : ehpaQueries(caches, request);
  const conflicting = others.find(({ promql }) => promql !== first?.promql);
  if (first === undefined || conflicting === undefined) return first;
  // A request does not say which autoscaler sent it, so choosing either query could scale the wrong workload by it.
  throw new StatusError(409, `${first.location} and ${conflicting.location} hold different queries; rename one`);
}

function namedQueries({ ehpas, hpas }: AutoscalerCaches, { namespace, selector }: MetricRequest): UserQuery[] {
  const name = requiredLabelValue(selector, QUERY_NAME);
  if (name === undefined) return [];
  const filter = { matchExpressions: selector.matchExpressions?.filter(({ key }) => key !== QUERY_NAME) };
  return [...ehpas.inNamespace(namespace).values(), ...hpas.inNamespace(namespace).values()].flatMap((object) =>
    queriesOn(object, (key) => key === NAMED_QUERY_PREFIX + name, filter),
  );
}

/** If an EHPA's metric has exactly this selector, its query is taken to apply the selector, and the result is not filtered. */
function ehpaQueries({ ehpas }: AutoscalerCaches, { namespace, metric, selector }: MetricRequest): UserQuery[] {
  // Kubernetes' client puts the name in lower case.
  const isMetric = (name = "") => name.toLowerCase() === metric.toLowerCase();
  const isKey = (key: string) =>
    key.startsWith(EXTERNAL_QUERY_PREFIX) && isMetric(key.slice(EXTERNAL_QUERY_PREFIX.length));
  const usesThisMetric = ({ spec }: Ehpa) =>
    spec.metrics?.some(
      ({ external }) => isMetric(external?.metric.name) && canonical(external?.metric.selector) === canonical(selector),
    );
  const all = [...ehpas.inNamespace(namespace).values()];
  const own = all.filter(usesThisMetric).flatMap((ehpa) => queriesOn(ehpa, isKey, {}));
  return own.length > 0 ? own : all.flatMap((ehpa) => queriesOn(ehpa, isKey, selector));
}

function queriesOn(
  { kind, metadata }: KubeObject,
  isKey: (key: string) => boolean,
  filter: LabelSelector,
): UserQuery[] {
  return Object.entries(metadata.annotations ?? {})
    .filter(([key]) => isKey(key))
    .map(([key, promql]) => ({ promql: promql.trim(), location: `${key} on ${kind} ${metadata.name}`, filter }));
}

function canonical({ matchLabels = {}, matchExpressions = [] }: LabelSelector = {}): string {
  const equalities = Object.entries(matchLabels).map(([key, value]) => `${key} In ${value}`);
  const others = matchExpressions.map(
    ({ key, operator, values = [] }) => `${key} ${operator} ${[...values].sort().join()}`,
  );
  return [...equalities, ...others].sort().join(";");
}

/** The HPA controller has few workers, and each waits for its metric. */
const DEADLINE_MS = 5000;
const MAX_SERIES = 1000;

/** Runs users' own PromQL. */
export class UserQueries {
  readonly #calls = new SingleFlight<Series[]>({ what: "queries", ttlMs: 0, maxCached: 0, maxInFlight: 256 });

  constructor(
    private readonly prometheus: Pick<PrometheusClient, "query"> | undefined,
    private readonly scope: QueryScope,
  ) {}

  /** Never empty: an absent or NaN result is an error, since zero would scale the workload down. */
  async values({ promql, location, filter }: UserQuery, namespace: string, now: number): Promise<ExternalValue[]> {
    const confined = within(location, () => this.scope.apply(promql, namespace));
    const result = await this.#calls.run(confined, () => this.#query(confined, now));
    const series = result.filter(({ labels }) => matchesLabels(filter, labels));
    if (series.length > MAX_SERIES)
      throw new StatusError(400, `${location}: the query gives over ${MAX_SERIES} series; sum them`);
    if (series.some(({ values }) => values.length > 1))
      throw new StatusError(400, `${location}: the query gives a range; make it an instant query`);
    if (series.length > 0) return series.map(({ labels, values }) => ({ labels, value: values[0]! }));
    const reach = this.scope.trusts(namespace)
      ? ""
      : `; it sees only the series of namespace ${namespace} and those of none`;
    throw new StatusError(503, `${location}: the query gives no data, or no finite number${reach}`);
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
