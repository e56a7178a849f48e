// What Prometheus knows of nodes, Services' pods and claims.
import type { TimeSeries } from "../../../decisions/forecast/series.js";
import { batchNames, oneOf, type Matcher } from "../../../decisions/promql/selectors.js";
import { IDLE_STEP_SECONDS } from "../../../decisions/recommend/idle/history.js";
import {
  IDLE_HISTORY_SECONDS,
  type NodeThreshold,
  type TrafficThreshold,
} from "../../../decisions/recommend/idle/settings.js";
import type { VolumeClaim } from "../../../decisions/recommend/idle/objects.js";
import { AMOUNT_PER_UNIT, type Resource } from "../../../units/resources.js";
import { floorToStep } from "../../../units/time.js";
import { nodeContainersQuery, stepsByPodQuery } from "../../../usage/catalogue/containers.js";
import { existsQuery, requestedQuery } from "../../../usage/catalogue/kube-state.js";
import { CONTAINER_SIGNALS, POD_SIGNALS, STATE_SERIES } from "../../../usage/catalogue/signals.js";
import type { PrometheusClient, StepRange } from "../../../usage/prometheus/client.js";
import type { Series } from "../../../usage/prometheus/reply.js";
import type { NodeView } from "./views.js";

const NO_SAMPLES: TimeSeries = { times: [], values: [] };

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

  /** The node's usage or requests, as a fraction of its allocatable amount. */
  async utilization(node: NodeView, { resource, of }: NodeThreshold): Promise<TimeSeries> {
    const { times, values } = total(
      await (of === "usage" ? this.#usage(node, resource) : this.#requests(node, resource)),
    );
    const allocatable = (node.allocatable[resource] ?? NaN) / AMOUNT_PER_UNIT[resource];
    return { times, values: Array.from(values, (value) => value / allocatable) };
  }

  /** The pods' total bytes per second. Empty if any pod has no samples, since that pod may be the busy one. */
  async traffic(namespace: string, pods: readonly string[], { direction }: TrafficThreshold): Promise<TimeSeries> {
    const signal = POD_SIGNALS[direction === "receive" ? "receive" : "transmit"];
    const perPod = await this.#forPods(pods, (named) =>
      stepsByPodQuery(this.prometheus.selector, signal, [["namespace", "=", namespace], named], IDLE_STEP_SECONDS),
    );
    return perPod.length < pods.length ? NO_SAMPLES : total(perPod);
  }

  async wasNamedByPod({ namespace, name }: VolumeClaim, withinSeconds: number): Promise<boolean> {
    const mentions = this.prometheus.selector(STATE_SERIES.podClaims, [
      ["namespace", "=", namespace],
      ["persistentvolumeclaim", "=", name],
    ]);
    const query = existsQuery(mentions, withinSeconds);
    return (await this.prometheus.query(query, this.now, this.signal)).length > 0;
  }

  #usage(node: NodeView, resource: Resource): Promise<Series[]> {
    return this.#range(
      nodeContainersQuery(this.prometheus.selector, CONTAINER_SIGNALS[resource], node, IDLE_STEP_SECONDS),
    );
  }

  /**
   * The series of pod phases has no node label, so the query names the pods. Otherwise it would read the whole cluster.
   */
  async #requests({ name }: NodeView, resource: Resource): Promise<Series[]> {
    const { prometheus } = this;
    const onNode: Matcher[] = [
      ["node", "=", name],
      ["resource", "=", resource],
    ];
    const requests = prometheus.selector(STATE_SERIES.requests.container, onNode);
    const pods = await prometheus.labelValues("pod", requests, this.#week, this.signal);
    return this.#forPods(pods, (named) => requestedQuery(prometheus.selector, onNode, named));
  }

  async #forPods(pods: readonly string[], queryFor: (named: Matcher) => string): Promise<Series[]> {
    const answers = batchNames(pods).map((names) => this.#range(queryFor(oneOf("pod", names))));
    return (await Promise.all(answers)).flat();
  }

  #range(query: string): Promise<Series[]> {
    return this.prometheus.queryRange(query, this.#week, this.signal);
  }
}
