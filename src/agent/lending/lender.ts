import type { Node } from "../../api/kubernetes/objects.js";
import { nodeForecastName } from "../../api/names.js";
import type { Prediction } from "../../api/prediction/prediction.js";
import { NODES, PREDICTIONS } from "../../api/resources.js";
import { elasticRequestOf, elasticTotalsIn, type ElasticTotals } from "../../decisions/qos/elastic-amounts.js";
import type { QosPod } from "../../decisions/qos/pod.js";
import { HeldForecast, nonElasticUsage, RecentPeak } from "../../decisions/qos/reclaim-usage.js";
import { decideOffer, reservesOf, type CapacityReserves } from "../../decisions/qos/reclaim.js";
import type { SampleReader } from "../../decisions/qos/samples.js";
import { hasEnded } from "../../decisions/workloads/pod-record.js";
import { ObjectCache } from "../../kube/cache.js";
import type { Cluster } from "../../kube/cluster.js";
import type { EventRecorder } from "../../kube/events.js";
import type { Runtime } from "../../runtime/runtime.js";
import { parseAmounts, RESOURCES, type Resource } from "../../units/resources.js";
import { registerGauges, type Standing } from "./gauges.js";
import { Publisher, type OfferChange } from "./publisher.js";

export interface LenderOptions {
  readonly nodeName: string;
  /** From `parseReserves`. */
  readonly reserves: CapacityReserves;
  /** Where the node's TimeSeriesPrediction is. Without it, local usage alone decides. */
  readonly forecastNamespace?: string | undefined;
}

/** A forecast's samples are a minute apart. */
const FORECAST_REFRESH_SECONDS = 30;

/** Publishes a node's idle capacity as `gocrane.io/cpu` and `gocrane.io/memory`. */
export class Lender {
  readonly #publisher: Publisher;
  readonly #forecasts: ObjectCache<Prediction> | undefined;
  readonly #peaks = { cpu: new RecentPeak(), memory: new RecentPeak() };
  readonly #held = { cpu: new HeldForecast("cpu"), memory: new HeldForecast("memory") };
  readonly #measuredAt: { [R in Resource]?: number } = {};
  readonly #standings: { [R in Resource]?: Standing } = {};
  readonly #loans = new WeakMap<QosPod, ElasticTotals>();
  #forecast: { readonly at: number; readonly peaks: Readonly<Record<Resource, number | undefined>> } | undefined;
  #terms: ReturnType<typeof termsOf> | undefined;

  constructor(
    cluster: Cluster,
    private readonly events: EventRecorder,
    runtime: Runtime,
    private readonly options: LenderOptions,
  ) {
    const { nodeName, forecastNamespace: namespace } = options;
    this.#publisher = new Publisher(cluster.client, events, runtime, nodeName);
    if (namespace !== undefined) {
      const scope = { namespace, name: nodeForecastName(nodeName), signal: runtime.signal };
      this.#forecasts = cluster.watch(PREDICTIONS, (each: Prediction) => each, scope);
      this.#forecasts.onChange(() => (this.#forecast = undefined));
    }
    registerGauges(runtime.registry, (resource) => this.#standings[resource]);
  }

  /** Call it after measuring, once all of the node's pods are known. `now` is in Unix seconds. It never waits. */
  tick(now: number, node: Node, pods: Iterable<QosPod>, readings: SampleReader): void {
    const terms = this.#termsOf(node);
    const held = this.#heldBy(pods);
    const forecast = this.#forecastPeaks(now);
    const changes: OfferChange[] = [];
    for (const resource of RESOURCES) {
      const usage = nonElasticUsage(readings, resource);
      // Until the forecast has been read, it may hold back more than usage does.
      const known = usage !== undefined && this.#forecasts?.synced !== false;
      const measuredAt = (this.#measuredAt[resource] = known ? now : (this.#measuredAt[resource] ?? now));
      const offer = decideOffer({
        resource,
        allocatable: terms.allocatable[resource],
        reserve: terms.reserves[resource],
        usage: known ? this.#peaks[resource].add(now, usage) : undefined,
        unmeasuredSeconds: now - measuredAt,
        forecast: forecast[resource],
        held: held[resource],
        published: terms.capacity[resource],
      });
      this.#standings[resource] = { offer, usage };
      const { amount } = offer;
      const shown = amount === terms.capacity[resource] && amount === terms.offered[resource];
      if (amount !== undefined && !shown) changes.push({ ...offer, resource, amount });
    }
    if (changes.length > 0) this.#publisher.publish(terms.node, changes);
  }

  /** Takes both resources off the node for good. It is called while the process stops, hence a signal of its own. */
  withdraw(signal: AbortSignal): Promise<void> {
    return this.#publisher.withdraw(signal);
  }

  #termsOf(node: Node) {
    if (this.#terms?.source === node) return this.#terms;
    const terms = (this.#terms = termsOf(node, this.options.reserves));
    for (const message of terms.problems) {
      void this.events.record(terms.node, "Warning", { code: "InvalidReserve", message });
    }
    return terms;
  }

  #heldBy(pods: Iterable<QosPod>): ElasticTotals {
    const held = { cpu: 0, memory: 0 };
    for (const pod of pods) {
      if (!pod.elastic || hasEnded(pod.phase)) continue;
      let loan = this.#loans.get(pod);
      if (loan === undefined) this.#loans.set(pod, (loan = elasticRequestOf(pod.containers)));
      held.cpu += loan.cpu;
      held.memory += loan.memory;
    }
    return held;
  }

  #forecastPeaks(now: number) {
    if (this.#forecast === undefined || Math.abs(now - this.#forecast.at) >= FORECAST_REFRESH_SECONDS) {
      const [forecast] = this.#forecasts?.values() ?? [];
      const peaks = { cpu: this.#held.cpu.peak(forecast, now), memory: this.#held.memory.peak(forecast, now) };
      this.#forecast = { at: now, peaks };
    }
    return this.#forecast.peaks;
  }
}

/** What is read once from each version of the Node. */
function termsOf(source: Node, fallback: CapacityReserves) {
  const { metadata, status } = source;
  return {
    source,
    node: { apiVersion: NODES.apiVersion, kind: NODES.kind, metadata },
    allocatable: parseAmounts(status?.allocatable),
    capacity: elasticTotalsIn(status?.capacity),
    offered: elasticTotalsIn(status?.allocatable),
    ...reservesOf(metadata.annotations, fallback),
  };
}
