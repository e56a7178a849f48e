// Finds the PromQL that users' annotations define for an external metric.
import { EXTERNAL_QUERY_PREFIX, NAMED_QUERY_PREFIX } from "../api/autoscaling/names.js";
import type { LabelSelector } from "../api/kubernetes/schemas.js";
import type { Ehpa } from "../api/autoscaling/ehpa.js";
import type { KubeObject } from "../api/kubernetes/objects.js";
import type { Catalog } from "./catalog.js";
import { pinnedValue, type MetricRequest } from "./request.js";
import { StatusError } from "./status.js";

export const QUERY_METRIC = "prometheus-query";
const QUERY_NAME = "query-name";

export interface UserQuery {
  readonly promql: string;
  /** The object and the annotation, for messages. */
  readonly place: string;
  /** What remains of the request's selector, to be applied to the result. */
  readonly filter: LabelSelector;
}

/** Undefined if nothing in the request's namespace defines the metric. */
export function findQuery(catalog: Catalog, request: MetricRequest): UserQuery | undefined {
  const [first, ...others] =
    request.metric === QUERY_METRIC ? namedQueries(catalog, request) : ehpaQueries(catalog, request);
  const rival = others.find(({ promql }) => promql !== first?.promql);
  if (first === undefined || rival === undefined) return first;
  // A request does not say which autoscaler makes it, and the other's query would scale it wrongly.
  throw new StatusError(409, `${first.place} and ${rival.place} hold different queries; rename one`);
}

function namedQueries({ ehpas, hpas }: Catalog, { namespace, selector }: MetricRequest): UserQuery[] {
  const name = pinnedValue(selector, QUERY_NAME);
  if (name === undefined) return [];
  const filter = { matchExpressions: selector.matchExpressions?.filter(({ key }) => key !== QUERY_NAME) };
  return [...ehpas.inNamespace(namespace).values(), ...hpas.inNamespace(namespace).values()].flatMap((object) =>
    queriesOn(object, (key) => key === NAMED_QUERY_PREFIX + name, filter),
  );
}

/** Where the selector is that of an EHPA's own metric, its query stands for metric and selector together. */
function ehpaQueries({ ehpas }: Catalog, { namespace, metric, selector }: MetricRequest): UserQuery[] {
  // Kubernetes' client puts the name in lower case.
  const isMetric = (name = "") => name.toLowerCase() === metric.toLowerCase();
  const isKey = (key: string) =>
    key.startsWith(EXTERNAL_QUERY_PREFIX) && isMetric(key.slice(EXTERNAL_QUERY_PREFIX.length));
  const asksThis = ({ spec }: Ehpa) =>
    spec.metrics?.some(
      ({ external }) => isMetric(external?.metric.name) && canonical(external?.metric.selector) === canonical(selector),
    );
  const all = [...ehpas.inNamespace(namespace).values()];
  const own = all.filter(asksThis).flatMap((ehpa) => queriesOn(ehpa, isKey, {}));
  return own.length > 0 ? own : all.flatMap((ehpa) => queriesOn(ehpa, isKey, selector));
}

function queriesOn(
  { kind, metadata }: KubeObject,
  isKey: (key: string) => boolean,
  filter: LabelSelector,
): UserQuery[] {
  return Object.entries(metadata.annotations ?? {})
    .filter(([key]) => isKey(key))
    .map(([key, promql]) => ({ promql: promql.trim(), place: `${key} on ${kind} ${metadata.name}`, filter }));
}

function canonical({ matchLabels = {}, matchExpressions = [] }: LabelSelector = {}): string {
  const equalities = Object.entries(matchLabels).map(([key, value]) => `${key} In ${value}`);
  const others = matchExpressions.map(
    ({ key, operator, values = [] }) => `${key} ${operator} ${[...values].sort().join()}`,
  );
  return [...equalities, ...others].sort().join(";");
}
