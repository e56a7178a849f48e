// What Prometheus knows of nodes, Services' pods and claims.
import type { TimeSeries } from "../../../decisions/forecast/series.js";
import {
  batchNames,
  escapeRegex,
  NODE_LABELS,
  oneOf,
  rangeOf,
  type Matcher,
} from "../../../decisions/promql/selectors.js";
import { IDLE_STEP_SECONDS } from "../../../decisions/recommend/idle/history.js";
import {
  IDLE_HISTORY_SECONDS,
  type NodeThreshold,
  type TrafficThreshold,
} from "../../../decisions/recommend/idle/settings.js";
import type { VolumeClaim } from "../../../decisions/recommend/idle/objects.js";
import { AMOUNT_PER_UNIT, type Resource } from "../../../units/resources.js";
import { floorToStep } from "../../../units/time.js";
import type { PrometheusClient, StepRange } from "../../../usage/prometheus/client.js";
import type { Series } from "../../../usage/prometheus/reply.js";
import type { NodeView } from "./views.js";

const STEP = rangeOf({ from: 0, to: IDLE_STEP_SECONDS });
const REQUESTS = "kube_pod_container_resource_requests";
const NO_SAMPLES: TimeSeries = { times: [], values: [] };

/** Two jobs often scrape the same source. */
const perContainer = (expression: string) => `max by (namespace, pod, container) (${expression})`;

function total(all: readonly Series[]): TimeSeries {
  const sums = new Map<number, number>();
  for (const { times, values } of all) times.forEach((time, at) => sums.set(time, (sums.get(time) ?? 0) + values[at]!));
  const times = [...sums.keys()].sort((a, b) => a - b);
  return { times, values: times.map((time) => sums.get(time)!) };
}

/** Reads the week that ends at `now`. */
export class IdleHistory {
  readonly #week: StepRange;

  constructor(
    private readonly prometheus: PrometheusClient,
    readonly now: number,
    private readonly signal: AbortSignal,
  ) {
    const to = floorToStep(now, IDLE_STEP_SECONDS);
    this.#week = { from: to - IDLE_HISTORY_SECONDS + IDLE_STEP_SECONDS, to, stepSeconds: IDLE_STEP_SECONDS };
  }

  /** As a fraction of what the node can give to pods. */
  async utilization(node: NodeView, { resource, of }: NodeThreshold): Promise<TimeSeries> {
    const { times, values } = total(
      await (of === "usage" ? this.#usage(node, resource) : this.#requests(node, resource)),
    );
    const allocatable = (node.allocatable[resource] ?? NaN) / AMOUNT_PER_UNIT[resource];
    return { times, values: Array.from(values, (value) => value / allocatable) };
  }

  /** Bytes per second of the pods together. Empty if one of them has no samples, since that one may be the busy one. */
  async traffic(namespace: string, pods: readonly string[], { direction }: TrafficThreshold): Promise<TimeSeries> {
    const metric = `container_network_${direction === "receive" ? "receive" : "transmit"}_bytes_total`;
    const perPod = await this.#forPods(pods, (named) => {
      // Runtimes differ in the `container` that they give a pod's network, and some repeat it for each container.
      const counters = this.prometheus.selector(metric, [["namespace", "=", namespace], named]);
      return `sum by (pod) (max by (pod, interface) (rate(${counters}${STEP})))`;
    });
    return perPod.length < pods.length ? NO_SAMPLES : total(perPod);
  }

  async wasNamedByPod({ namespace, name }: VolumeClaim, withinSeconds: number): Promise<boolean> {
    const mentions = this.prometheus.selector("kube_pod_spec_volumes_persistentvolumeclaims_info", [
      ["namespace", "=", namespace],
      ["persistentvolumeclaim", "=", name],
    ]);
    const query = `count(count_over_time(${mentions}${rangeOf({ from: 0, to: withinSeconds })}))`;
    return (await this.prometheus.query(query, this.now, this.signal)).length > 0;
  }

  #usage({ name, addresses }: NodeView, resource: Resource): Promise<Series[]> {
    const hosts = [name, ...addresses].map(escapeRegex).join("|");
    const spellings: Matcher[] = [
      ...NODE_LABELS.map((label): Matcher => [label, "=", name]),
      ["instance", "=~", `\\[?(${hosts})\\]?(:[0-9]+)?`],
    ];
    const usages = spellings.map((onNode) => {
      const select = (metric: string) => this.prometheus.selector(metric, [onNode, ["container", "!~", "|POD"]]) + STEP;
      return resource === "cpu"
        ? `rate(${select("container_cpu_usage_seconds_total")})`
        : `max_over_time(${select("container_memory_working_set_bytes")})`;
    });
    return this.#range(`sum(${perContainer(usages.join(" or "))})`);
  }

  /** A pod's phase carries no node, so the pods are named: otherwise each query would read the whole cluster's. */
  async #requests({ name }: NodeView, resource: Resource): Promise<Series[]> {
    const { prometheus } = this;
    const onNode: Matcher[] = [
      ["node", "=", name],
      ["resource", "=", resource],
    ];
    const pods = await prometheus.labelValues("pod", prometheus.selector(REQUESTS, onNode), this.#week, this.signal);
    return this.#forPods(pods, (named) => {
      const requests = perContainer(prometheus.selector(REQUESTS, [...onNode, named]));
      const finished = prometheus.selector("kube_pod_status_phase", [oneOf("phase", ["Succeeded", "Failed"]), named]);
      return `sum(${requests} unless on (namespace, pod) (${finished} == 1))`;
    });
  }

  async #forPods(pods: readonly string[], queryFor: (named: Matcher) => string): Promise<Series[]> {
    const answers = batchNames(pods).map((names) => this.#range(queryFor(oneOf("pod", names))));
    return (await Promise.all(answers)).flat();
  }

  #range(query: string): Promise<Series[]> {
    return this.prometheus.queryRange(query, this.#week, this.signal);
  }
}
