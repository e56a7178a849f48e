import { expect, test } from "vitest";
import { compileAdapterRules, NO_ADAPTER_RULES } from "../../../src/decisions/autoscale/adapter-rules.js";
import { historyQuery } from "../../../src/usage/catalogue/forecasts.js";
import { forecastMetrics } from "../../../src/decisions/autoscale/metrics.js";
import { checkQuery } from "../../../src/decisions/promql/confine.js";
import { formatSelector } from "../../../src/decisions/promql/selectors.js";
import { cpu, ehpaOf, external } from "../../support/autoscalers.js";

const target = { type: "AverageValue", averageValue: "10" };
const pods = (name: string, selector?: object) => ({ type: "Pods", pods: { metric: { name, selector }, target } });
const inContainer = (container: string) => ({
  type: "ContainerResource",
  containerResource: { name: "memory", container, target },
});
const PODS = 'pod=~"^web-[a-z0-9]+-[a-z0-9]{5}$"';

function queryOf(
  metric: object,
  { config = undefined as object | undefined, annotations = {}, adapterMatchers = [] as any[] } = {},
) {
  const ehpa = ehpaOf({ metrics: [metric], prediction: {} }, { annotations });
  const adapter = config ? compileAdapterRules(config) : NO_ADAPTER_RULES;
  const query = historyQuery(ehpa, forecastMetrics(ehpa.spec)[0], {
    adapter,
    adapterMatchers,
    selector: formatSelector,
  });
  checkQuery(query);
  return query;
}

test("metrics get Crane's identifiers, each once and fit for a label", () => {
  const object = { type: "Object", object: { metric: { name: "hits" }, target } };
  const metrics = [
    cpu(),
    inContainer("a"),
    inContainer("b"),
    pods("rps"),
    external("job:queue:sum"),
    object,
    external("lag", { type: "Value", value: 1 }),
  ];
  expect(forecastMetrics(ehpaOf({ metrics, prediction: {} }).spec).map(({ identifier }) => identifier)).toEqual([
    "resource.cpu",
    "container-resource.memory",
    "container-resource.memory.2",
    "pods.rps",
    "external.job_queue_sum",
  ]);
});

test.each([
  {
    metric: cpu(),
    query: `sum(max by (pod, container) (irate(container_cpu_usage_seconds_total{namespace="shop",${PODS},container!~"|POD"}[3m])))`,
  },
  {
    metric: inContainer("app"),
    query: `sum(max by (pod, container) (container_memory_working_set_bytes{namespace="shop",${PODS},container="app"}))`,
  },
  { metric: pods("rps", { matchLabels: { verb: "GET" } }), query: `sum(rps{verb="GET",namespace="shop",${PODS}})` },
  {
    metric: external("depth", target, {
      matchExpressions: [{ key: "queue.name", operator: "NotIn", values: ["a.b"] }],
    }),
    query: String.raw`sum(depth{queue_name!~"a\\.b"})`,
  },
  { metric: external('x"}) or vector(1'), query: String.raw`sum({__name__="x\"}) or vector(1"})` },
])("the default query is $query", ({ metric, query }) => {
  expect(queryOf(metric)).toBe(query);
});

const RATE = "sum(rate(<<.Series>>{<<.LabelMatchers>>}[2m])) by (<<.GroupBy>>)";
const config = {
  resourceRules: { cpu: { containerQuery: "sum(cpu:rate{<< .LabelMatchers >>}) by (<<.GroupBy>>)" } },
  rules: [
    { seriesQuery: '{__name__=~"^app_.*"}', name: { matches: "^app_(.*)_total$" }, metricsQuery: RATE },
    {
      seriesQuery: 'http_requests_total{kubernetes_pod_name!=""}',
      resources: { overrides: { ns: { resource: "namespace" }, kubernetes_pod_name: { resource: "pod" } } },
      name: { matches: "^(.*)_total", as: "${1}_per_second" },
      metricsQuery: RATE,
    },
  ],
  externalRules: [
    {
      seriesQuery: '{__name__="depth"}',
      resources: { namespaced: false },
      metricsQuery: "max by (<<.GroupBy>>) (<<.Series>>{<<.LabelMatchers>>})",
    },
  ],
};

test.each([
  { metric: cpu(), query: `sum(cpu:rate{cluster="a",namespace="shop",${PODS}})` },
  {
    metric: pods("http_requests_per_second"),
    query: `sum(rate(http_requests_total{kubernetes_pod_name!="",cluster="a",ns="shop",${PODS.replace("pod", "kubernetes_pod_name")}}[2m]))`,
  },
  { metric: pods("orders"), query: `(sum(rate(app_orders_total{cluster="a",namespace="shop",${PODS}}[2m])))` },
  { metric: external("depth", target, { matchLabels: { queue: "$&" } }), query: 'max (depth{cluster="a",queue="$&"})' },
  { metric: external("unknown"), query: "sum(unknown{})" },
])("prometheus-adapter's rules give $query", ({ metric, query }) => {
  expect(queryOf(metric, { config, adapterMatchers: [["cluster", "=", "a"]] })).toBe(query);
});

test("an annotation comes before the rules", () => {
  const annotations = { "metric-query.autoscaling.crane.io/resource.cpu": "sum(mine)" };
  expect(queryOf(cpu(), { config, annotations })).toBe("sum(mine)");
});

test("a faulty rule is named, and the others stay", () => {
  const [good] = config.rules;
  const faulty = [
    { ...good, name: { matches: "(" } },
    { ...good, metricsQuery: "<<index .LabelValuesByName>>" },
    { seriesQuery: "x" },
  ];
  const { rules, problems } = compileAdapterRules({ rules: [...faulty, good], externalRules: "none" });
  expect(rules).toHaveLength(1);
  expect(problems.map(({ message }) => message.split(":", 1)[0])).toEqual([
    "rules[0]",
    "rules[1]",
    "rules[2]",
    "externalRules",
  ]);
});
