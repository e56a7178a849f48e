// PromQL for the totals from which workloads are forecast and scaled.
import type { Ehpa } from "../../api/autoscaling/ehpa.js";
import { EHPA_ANNOTATIONS } from "../../api/autoscaling/names.js";
import type { LabelSelector } from "../../api/kubernetes/schemas.js";
import { METRIC_NAME, type AdapterRules, type QueryTemplate } from "../../decisions/autoscale/adapter-rules.js";
import { resourceOf, type ForecastMetric } from "../../decisions/autoscale/metrics.js";
import { isNode, type PredictionSource, type PredictionTarget } from "../../decisions/forecast/source.js";
import { formatMatcher, oneOf, type Matcher, type SelectorBuilder } from "../../decisions/promql/selectors.js";
import { podPattern } from "../../decisions/workloads/pod-names.js";
import { RESOURCES } from "../../units/resources.js";
import { nodeUsageQuery } from "./nodes.js";
import { CONTAINER_SIGNALS, type Signal } from "./signals.js";
import { byOwnership, totalQuery, type HistoryQuery, type NamespacedOwner } from "./workloads.js";

export interface QuerySources {
  readonly adapter: AdapterRules;
  /** Added to the queries that come from the adapter's rules. */
  readonly adapterMatchers: readonly Matcher[];
  readonly selector: SelectorBuilder;
}

/** The query of an entry of a TimeSeriesPrediction. `addresses` are further names of a Node. */
export function queryOf(
  source: PredictionSource,
  target: PredictionTarget,
  select: SelectorBuilder,
  addresses: readonly string[] = [],
): HistoryQuery {
  if ("expression" in source) return source.expression;
  if ("matchers" in source) return select("", source.matchers);
  if (isNode(target)) return nodeUsageQuery(select, source.resource, target.name, addresses);
  return totalQuery(select, CONTAINER_SIGNALS[source.resource], target);
}

/**
 * How an autoscaler's TimeSeriesPrediction states a workload's total. `autoscalerQuery` recognizes this text, and reads
 * the total by ownership. Changing the text would drop every stored forecast, as any edit of a query does.
 */
export function totalExpression(
  select: SelectorBuilder,
  signal: Signal,
  workload: NamespacedOwner,
  container?: string,
) {
  const selector = select(signal.series, [
    ["namespace", "=", workload.namespace],
    ["pod", "=~", podPattern(workload)],
    container === undefined ? ["container", "!~", "|POD"] : ["container", "=", container],
  ]);
  return `sum(max by (pod, container) (${signal.type === "counter" ? `irate(${selector}[3m])` : selector}))`;
}

/** What to read for an expression that `historyQuery` wrote for an autoscaler of this workload. */
export function autoscalerQuery(
  expression: string,
  workload: NamespacedOwner,
  select: SelectorBuilder,
  confine: (promql: string) => string,
): HistoryQuery {
  const container = /,container="([\w-]+)"/.exec(expression)?.[1];
  const signal = RESOURCES.map((resource) => CONTAINER_SIGNALS[resource]).find(
    (each) => expression === totalExpression(select, each, workload, container),
  );
  return signal ? totalQuery(select, signal, workload, container) : byOwnership(confine(expression), workload);
}

/** Adds up the series of a user's query. The line break ends any comment in it. */
export const sumQuery = (query: string): string => `sum(${query}\n)`;

/** The PromQL of a metric's total: the user's annotation, or else prometheus-adapter's rule, or else the default. */
export function historyQuery(
  { metadata, spec }: Ehpa,
  { identifier, metric }: ForecastMetric,
  sources: QuerySources,
): string {
  const annotated = metadata.annotations?.[EHPA_ANNOTATIONS.queryPrefix + identifier];
  if (annotated?.trim()) return annotated;
  const { adapter, adapterMatchers, selector } = sources;
  const { namespace = "" } = metadata;
  const workload = spec.scaleTargetRef;
  const perPod = metric.type !== "External";
  const ofWorkload = (namespaceLabel: string | undefined, podLabel: string): Matcher[] => [
    ...(namespaceLabel === undefined ? [] : [[namespaceLabel, "=", namespace] as const]),
    ...(perPod ? [[podLabel, "=~", podPattern(workload)] as const] : []),
  ];
  const fill = (template: QueryTemplate, series: string, own: readonly Matcher[]) => {
    const added = [...adapterMatchers, ...own, ...ofWorkload(template.namespaceLabel, template.podLabel)];
    const matchers = [...template.matchers, ...added.map(formatMatcher)].join(",");
    return template.text.replaceAll(/<<\.(\w+)>>/g, (_, name) => (name === "Series" ? series : matchers));
  };

  const measured = resourceOf(metric);
  if (measured !== undefined) {
    const { container } = measured;
    const resource = measured.name === "cpu" ? "cpu" : "memory";
    const template = adapter.resourceRules[resource];
    if (template) return fill(template, "", container === undefined ? [] : [["container", "=", container]]);
    return totalExpression(selector, CONTAINER_SIGNALS[resource], { ...workload, namespace }, container);
  }
  const { name = "", selector: labels } = (perPod ? metric.pods : metric.external)?.metric ?? {};
  const own = matchersOf(labels);
  const found = (perPod ? adapter.rules : adapter.externalRules).flatMap((rule) => {
    const series = rule.seriesFor(name);
    return series ? { certain: series.certain, query: fill(rule, series.name, own) } : [];
  });
  // Where rules only have patterns, any of them may be the one whose series exists.
  if (found.length > 0)
    return found.find(({ certain }) => certain)?.query ?? found.map(({ query }) => `(${query})`).join(" or ");
  const matchers = [...own, ...(perPod ? ofWorkload("namespace", "pod") : [])];
  return `sum(${METRIC_NAME.test(name) ? selector(name, matchers) : selector("", [["__name__", "=", name], ...matchers])})`;
}

function matchersOf({ matchLabels = {}, matchExpressions = [] }: LabelSelector = {}): Matcher[] {
  const labelOf = (key: string) => key.replaceAll(/^\d|\W/g, "_");
  return [
    ...Object.entries(matchLabels).map(([key, value]): Matcher => [labelOf(key), "=", value]),
    ...matchExpressions.map(({ key, operator, values = [] }): Matcher => {
      const [label, , pattern] = oneOf(labelOf(key), values);
      if (operator === "Exists" || operator === "DoesNotExist") return [label, operator === "Exists" ? "!=" : "=", ""];
      return [label, operator === "In" ? "=~" : "!~", pattern];
    }),
  ];
}
