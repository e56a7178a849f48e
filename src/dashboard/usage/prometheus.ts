// What the dashboard reads from Prometheus. No part of a query comes from a browser.
import { NO_ADAPTER_RULES } from "../../decisions/autoscale/adapter-rules.js";
import type { QueryScope } from "../../decisions/promql/confine.js";
import type { Matcher } from "../../decisions/promql/selectors.js";
import { podPattern } from "../../decisions/workloads/pod-names.js";
import { InputError } from "../../units/errors.js";
import { AMOUNT_PER_UNIT, RESOURCES, type Amounts, type Resource } from "../../units/resources.js";
import type { Clock } from "../../units/time.js";
import { busiestPodQuery, podCountQuery, presentByPodQuery } from "../../usage/catalogue/containers.js";
import { historyQuery } from "../../usage/catalogue/forecasts.js";
import { CONTAINER_SIGNALS } from "../../usage/catalogue/signals.js";
import type { PrometheusClient } from "../../usage/prometheus/client.js";
import type { Points, Steps } from "../wire.js";
import { podKey, type HistorySource, type MetricSubject, type ReadPodUsage, type Subject } from "./source.js";

export function podUsageFromPrometheus(client: PrometheusClient, clock: Clock): ReadPodUsage {
  return async (_namespaces, signal) => {
    const usage = new Map<string, Amounts>();
    for (const resource of RESOURCES) {
      const query = presentByPodQuery(client.selector, CONTAINER_SIGNALS[resource]);
      for (const { labels, values } of await client.query(query, clock(), signal)) {
        const key = podKey(labels.namespace ?? "", labels.pod ?? "");
        usage.set(key, { ...usage.get(key), [resource]: values[0]! * AMOUNT_PER_UNIT[resource] });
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
    const query = busiestPodQuery(this.client.selector, CONTAINER_SIGNALS[resource], podsOf(of), steps.stepSeconds);
    const found = await this.client.queryRange(query, steps, signal);
    return new Map(found.map((series) => [series.labels.container ?? "", series]));
  }

  async replicas(of: Subject, steps: Steps, signal: AbortSignal): Promise<Points | undefined> {
    const query = podCountQuery(this.client.selector, podsOf(of));
    return (await this.client.queryRange(query, steps, signal))[0];
  }

  async metric(of: MetricSubject, steps: Steps, signal: AbortSignal): Promise<Points | undefined> {
    const { client } = this;
    const sources = { adapter: NO_ADAPTER_RULES, adapterMatchers: [], selector: client.selector };
    const own = of.expression ?? historyQuery(of.autoscaler, of.metric, sources);
    const query = this.scope.apply(own, of.autoscaler.metadata.namespace ?? "");
    const found = await client.queryRange(query, steps, signal);
    if (found.length > 1) throw new InputError(`its query gives ${found.length} series; wrap it in sum()`);
    return found[0];
  }
}
