// What an entry of a TimeSeriesPrediction asks to have forecast.
import type { ObjectReference } from "../../api/kubernetes/schemas.js";
import type { PredictionMetric } from "../../api/prediction/prediction.js";
import { InputError, quote, within } from "../../units/errors.js";
import type { Resource } from "../../units/resources.js";
import { checkQuery } from "../promql/confine.js";
import { formatSelector, oneOf, type Matcher } from "../promql/selectors.js";

/** By `type`. Of several that are set, the first counts. */
export const QUERY_FIELDS = {
  ResourceQuery: "resourceQuery",
  ExpressionQuery: "expressionQuery",
  MetricQuery: "metricQuery",
} as const;

export type PredictionSource =
  { readonly resource: Resource } | { readonly expression: string } | { readonly matchers: readonly Matcher[] };

export interface PredictionTarget {
  readonly kind: string;
  readonly name: string;
  readonly namespace: string;
}

type Condition = NonNullable<NonNullable<PredictionMetric["metricQuery"]>["labels"]>[number];

export const isNode = ({ kind }: ObjectReference): boolean => kind?.toLowerCase() === "node";

/** A Node has the namespace "". */
export function targetOf(reference: ObjectReference = {}, ownNamespace: string): PredictionTarget {
  const { kind = "", name = "" } = reference;
  return { kind, name, namespace: isNode(reference) ? "" : reference.namespace || ownNamespace };
}

/** Throws an InputError that starts with the field's path below the entry. */
export function parseSource({
  resourceQuery: resource,
  expressionQuery,
  metricQuery,
}: PredictionMetric): PredictionSource {
  if (resource === "cpu" || resource === "memory") return { resource };
  if (resource) throw new InputError(`resourceQuery: ${quote(resource)} is not forecast; use cpu or memory`);
  if (expressionQuery !== undefined || metricQuery === undefined) {
    const expression = expressionQuery?.expression ?? "";
    within("expressionQuery.expression", () => checkQuery(expression));
    return { expression };
  }
  const { metricName, labels = [] } = metricQuery;
  if (!metricName) throw new InputError("metricQuery.metricName: is required; name a metric of Prometheus");
  const conditions = labels.map((label, index) => parseCondition(label, `metricQuery.labels[${index}]`));
  const matchers: Matcher[] = [["__name__", "=", metricName], ...conditions];
  within("metricQuery", () => checkQuery(formatSelector("", matchers)));
  return { matchers };
}

function parseCondition({ key = "", operator, value: values = [] }: Condition, field: string): Matcher {
  if (!/^[A-Za-z_]\w*$/.test(key))
    throw new InputError(`${field}.key: ${quote(key)} is not a label's name; use letters, digits and _`);
  const [only, ...more] = values;
  if (only === undefined) throw new InputError(`${field}.value: is empty; give at least one value`);
  if (operator === "=~" || operator === "!~") return [key, operator, values.join("|")];
  if (operator === "!=") return more.length === 0 ? [key, "!=", only] : [key, "!~", oneOf(key, values)[2]];
  if (!operator || operator === "=" || operator === "in")
    return more.length === 0 ? [key, "=", only] : oneOf(key, values);
  throw new InputError(`${field}.operator: ${quote(operator)} is unknown; use =, !=, =~, !~ or in`);
}
