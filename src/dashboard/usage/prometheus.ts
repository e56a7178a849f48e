// Every query that the dashboard sends. None of their text comes from a browser.
import { NO_ADAPTER_RULES } from "../../decisions/autoscale/adapter-rules.js";
import { historyQuery } from "../../decisions/autoscale/history-query.js";
import type { QueryScope } from "../../decisions/promql/confine.js";
import type { Matcher } from "../../decisions/promql/selectors.js";
import { podPattern } from "../../decisions/promql/workload-queries.js";
import { InputError } from "../../units/errors.js";
import { RESOURCES, type Amounts, type Resource } from "../../units/resources.js";
import type { Clock } from "../../units/time.js";
import type { PrometheusClient } from "../../usage/prometheus/client.js";
import { usageSelector } from "../../usage/prometheus/usage.js";
import type { Points, Steps } from "../wire.js";
import { podKey, type HistorySource, type MetricSubject, type ReadPodUsage, type Subject } from "./source.js";

const RATE_SPAN = "5m";

export function podUsageFromPrometheus(client: PrometheusClient, clock: Clock): ReadPodUsage {
  return async (_namespaces, signal) => {
    const usage = new Map<string, Amounts>();
    for (const resource of RESOURCES) {
      const selector = usageSelector(client, resource, []);
      const present = resource === "cpu" ? `1000 * rate(${selector}[${RATE_SPAN}])` : selector;
      // Two jobs often scrape the same kubelet.
      const query = `sum by (namespace, pod) (max by (namespace, pod, container) (${present}))`;
      for (const { labels, values } of await client.query(query, clock(), signal)) {
        const key = podKey(labels.namespace ?? "", labels.pod ?? "");
        usage.set(key, { ...usage.get(key), [resource]: values[0] });
      }
    }
    return usage;
  };
}

function podsOf({ namespace, lookalikes, ...workload }: Subject): Matcher[] {
  return [
    ["namespace", "=", namespace],
    workload.kind === "Pod" ? ["pod", "=", workload.name] : ["pod", "=~", podPattern(workload)],
    ...(lookalikes.length === 0 ? [] : [["pod", "!~", lookalikes.map(podPattern).join("|")] as const]),
  ];
}

export class PrometheusHistory implements HistorySource {
  constructor(
    private readonly client: PrometheusClient,
    private readonly scope: QueryScope,
  ) {}

  async containers(of: Subject, resource: Resource, steps: Steps, signal: AbortSignal): Promise<Map<string, Points>> {
    const selector = usageSelector(this.client, resource, podsOf(of));
    const step = `${steps.stepSeconds}s`;
    const samples =
      resource === "cpu" ? `rate(${selector}[${RATE_SPAN}])[${step}:${RATE_SPAN}]` : `${selector}[${step}]`;
    const found = await this.client.queryRange(`max by (container) (max_over_time(${samples}))`, steps, signal);
    return new Map(found.map((series) => [series.labels.container ?? "", series]));
  }

  /** Counted from usage, which needs no kube-state-metrics and works for any kind. */
  async replicas(of: Subject, steps: Steps, signal: AbortSignal): Promise<Points | undefined> {
    const query = `count(max by (pod) (${usageSelector(this.client, "memory", podsOf(of))}))`;
    return (await this.client.queryRange(query, steps, signal))[0];
  }

  async metric(of: MetricSubject, steps: Steps, signal: AbortSignal): Promise<Points | undefined> {
    const { client } = this;
    const sources = { adapter: NO_ADAPTER_RULES, adapterMatchers: [], selector: client.selector.bind(client) };
    const own = of.expression ?? historyQuery(of.autoscaler, of.metric, sources);
    const query = this.scope.apply(own, of.autoscaler.metadata.namespace ?? "");
    const found = await client.queryRange(query, steps, signal);
    if (found.length > 1) throw new InputError(`its query gives ${found.length} series; wrap it in sum()`);
    return found[0];
  }
}
