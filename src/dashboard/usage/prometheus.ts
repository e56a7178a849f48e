// What the dashboard reads from Prometheus. No part of a query comes from a browser.
import { NO_ADAPTER_RULES } from "../../decisions/autoscale/adapter-rules.js";
import type { QueryScope } from "../../decisions/promql/confine.js";
import type { SelectorBuilder } from "../../decisions/promql/selectors.js";
import { InputError } from "../../units/errors.js";
import { AMOUNT_PER_UNIT, RESOURCES, type Amounts, type Resource } from "../../units/resources.js";
import type { Clock } from "../../units/time.js";
import { presentByPodQuery } from "../../usage/catalogue/containers.js";
import { autoscalerQuery, historyQuery } from "../../usage/catalogue/forecasts.js";
import { CONTAINER_SIGNALS } from "../../usage/catalogue/signals.js";
import { busiestPodQuery, podCountQuery } from "../../usage/catalogue/workloads.js";
import type { PrometheusClient } from "../../usage/prometheus/client.js";
import { WorkloadQuerier } from "../../usage/prometheus/workload-querier.js";
import type { ObjectIdentity, Steps } from "../wire.js";
import { podKey, type HistoryPoints, type HistorySource, type ChartedMetric, type ReadPodUsage } from "./source.js";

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

export class PrometheusCharts implements HistorySource {
  readonly #select: SelectorBuilder;

  constructor(
    private readonly querier: WorkloadQuerier,
    private readonly scope: QueryScope,
  ) {
    this.#select = querier.prometheus.selector;
  }

  async containers(of: ObjectIdentity, resource: Resource, steps: Steps, signal: AbortSignal) {
    const query = busiestPodQuery(this.#select, CONTAINER_SIGNALS[resource], of, steps.stepSeconds);
    const found = await this.querier.queryRange(query, steps, signal);
    return new Map(found.map((series) => [series.labels.container ?? "", series]));
  }

  async replicas(of: ObjectIdentity, steps: Steps, signal: AbortSignal): Promise<HistoryPoints | undefined> {
    return (await this.querier.queryRange(podCountQuery(this.#select, of), steps, signal))[0];
  }

  async metric({ autoscaler, metric, expression }: ChartedMetric, steps: Steps, signal: AbortSignal) {
    const { namespace = "" } = autoscaler.metadata;
    const sources = { adapter: NO_ADAPTER_RULES, adapterMatchers: [], selector: this.#select };
    const query = autoscalerQuery(
      expression ?? historyQuery(autoscaler, metric, sources),
      { ...autoscaler.spec.scaleTargetRef, namespace },
      this.#select,
      (promql) => this.scope.apply(promql, namespace),
    );
    const found = await this.querier.queryRange(query, steps, signal);
    if (found.length > 1) throw new InputError(`its query gives ${found.length} series; wrap it in sum()`);
    return found[0];
  }
}
