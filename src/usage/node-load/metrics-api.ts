import type { KubeObject } from "../../api/kubernetes/objects.js";
import { NODE_METRICS } from "../../api/resources.js";
import { groupVersionPath, type KubeClient } from "../../kube/client.js";
import { CLOCK_SKEW_SECONDS } from "../../decisions/placement/annotations.js";
import type { LoadMetric } from "../../decisions/placement/policy.js";
import { MINUTE } from "../../units/duration.js";
import { messageOf } from "../../units/errors.js";
import { quantityNanos } from "../../units/quantity.js";
import type { Resource, ResourceList } from "../../units/resources.js";
import { secondsOf } from "../../units/time.js";
import { plausibleLoad, type MonitoredNode, type LoadResult, type LoadRequest, type LoadSource } from "./source.js";
import { LoadWindow } from "./window.js";

interface NodeMetrics extends KubeObject {
  readonly timestamp?: string;
  readonly usage?: ResourceList;
}

interface NodeHistory {
  readonly uid: string | undefined;
  /** By metric, each with the time of the last measurement that was added. */
  readonly windows: Map<string, { readonly window: LoadWindow; measuredAt: number }>;
}

const MAX_AGE_SECONDS = 5 * MINUTE;
const NANOS_PER_AMOUNT = { cpu: 1e6, memory: 1e9 } as const;

/** Load from what `kubectl top node` shows. It has no history, so `sample` must be called regularly. */
export class MetricsApiLoad implements LoadSource {
  readonly #client: KubeClient;
  readonly #metrics: () => readonly LoadMetric[];
  readonly #histories = new Map<string, NodeHistory>();
  #sampling: Promise<void> | undefined;

  constructor(client: KubeClient, metrics: () => readonly LoadMetric[]) {
    this.#client = client;
    this.#metrics = metrics;
  }

  async read({ metric, wanted, nodes, now }: LoadRequest, signal: AbortSignal): Promise<LoadResult> {
    await this.sample(nodes, now, signal);
    const loads = new Map<string, number>();
    for (const node of wanted) {
      const entry = this.#histories.get(node)?.windows.get(metric.name);
      const load = entry && now - entry.measuredAt < MAX_AGE_SECONDS ? entry.window.load(now) : undefined;
      if (load !== undefined) loads.set(node, load);
    }
    const remedy = metric.meaning
      ? "check that kubectl top node shows the node"
      : `give davit a Prometheus, since the metrics API has no ${metric.name}`;
    const queries = [`GET ${groupVersionPath(NODE_METRICS.apiVersion)}/${NODE_METRICS.plural}`];
    return { loads, source: "metrics-api", queries, remedy, unmatchedInstances: [] };
  }

  /** Calls that overlap share one request. */
  sample(nodes: LoadRequest["nodes"], now: number, signal: AbortSignal): Promise<void> {
    return (this.#sampling ??= this.#sample(nodes, now, signal).finally(() => (this.#sampling = undefined)));
  }

  async #sample(nodes: LoadRequest["nodes"], now: number, signal: AbortSignal): Promise<void> {
    for (const [name, { uid }] of this.#histories) if (nodes.get(name)?.uid !== uid) this.#histories.delete(name);
    try {
      for await (const { items } of this.#client.list<NodeMetrics>(NODE_METRICS, {}, { signal, attempts: 1 })) {
        for (const measurement of items) {
          const node = nodes.get(measurement.metadata.name ?? "");
          if (node !== undefined) this.#addMeasurement(node, measurement, now);
        }
      }
    } catch (cause) {
      const remedy = "install metrics-server, or give davit a Prometheus";
      throw new Error(`cannot read the metrics API (${messageOf(cause)}); ${remedy}`, { cause });
    }
  }

  #addMeasurement(node: MonitoredNode, { timestamp, usage }: NodeMetrics, now: number): void {
    const measuredAt = secondsOf(timestamp);
    if (!(Math.abs(now - measuredAt) < MAX_AGE_SECONDS)) return;
    const earlier = this.#histories.get(node.name)?.windows;
    const windows: NodeHistory["windows"] = new Map();
    for (const { name, meaning } of this.#metrics()) {
      if (meaning === undefined) continue;
      const entry = earlier?.get(name) ?? {
        window: new LoadWindow(meaning, annotatedLoad(node, name, now)),
        measuredAt: 0,
      };
      windows.set(name, entry);
      const value = shareOf(node, meaning.resource, usage);
      if (value === undefined || measuredAt === entry.measuredAt) continue;
      entry.measuredAt = measuredAt;
      entry.window.add({ value, time: now });
    }
    this.#histories.set(node.name, { uid: node.uid, windows });
  }
}

/** No running node uses nothing at all, so zero is a failed measurement. */
function shareOf({ capacity }: MonitoredNode, resource: Resource, usage: ResourceList | undefined): number | undefined {
  const amount = Number(quantityNanos(usage?.[resource] ?? "")) / NANOS_PER_AMOUNT[resource];
  return amount > 0 ? plausibleLoad(amount / (capacity[resource] ?? NaN), true) : undefined;
}

function annotatedLoad({ readings }: MonitoredNode, name: string, now: number) {
  const reading = readings.get(name);
  if (!reading || reading.value > 1 || reading.time > now + CLOCK_SKEW_SECONDS) return undefined;
  return { value: reading.value, time: Math.min(now, reading.time) };
}
