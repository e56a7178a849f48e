import { isIPv6, SocketAddress } from "node:net";
import type { MetricMeaning } from "../../decisions/placement/annotations.js";
import { batchNames, NODE_LABELS, oneOf } from "../../decisions/promql/selectors.js";
import { HOUR } from "../../units/duration.js";
import type { PrometheusClient } from "../prometheus/client.js";
import type { Series } from "../prometheus/reply.js";
import { combinedQuery, exporterQuery, presentQuery, RECORDED_LABEL, recordedQuery } from "../catalogue/nodes.js";
import { plausibleLoad, type MonitoredNode, type LoadResult, type LoadRequest, type LoadSource } from "./source.js";

const MAX_UNMATCHED_INSTANCES = 3;
/** A query repeats these names up to seven times, and VictoriaMetrics allows a query 16 KiB. */
const MAX_NAMED_INSTANCES = 25;
const REQUIRED_LABELS = `with its name or address in the label instance, or its name in ${NODE_LABELS[0]}`;

/** Normalizes a host name or an IP address, so that equal hosts compare equal. */
function canonical(host: string): string {
  const address = host.replace(/^\[(.*)\]$/, "$1").replace(/%.*/, "");
  if (!isIPv6(address)) return host.toLowerCase().replace(/\.$/, "");
  return new SocketAddress({ address, family: "ipv6" }).address.replace(/^::ffff:(?=.*\.)/, "");
}

/** Finds the nodes that a series is about: several only if they share the address. */
export function nodeMatcher(
  nodes: ReadonlyMap<string, Pick<MonitoredNode, "addresses">>,
): (labels: Readonly<Record<string, string>>) => readonly string[] {
  const byAddress = new Map<string, string[]>();
  for (const [name, { addresses }] of nodes) {
    for (const address of new Set(addresses.map(canonical))) {
      if (!byAddress.get(address)?.push(name)) byAddress.set(address, [name]);
    }
  }
  const find = (text: string) => {
    const host = canonical(text);
    return nodes.has(host) ? [host] : byAddress.get(host);
  };
  return (labels) => {
    const { instance = "" } = labels;
    // The whole text goes first, because the end of an IPv6 address can look like a port.
    for (const text of [...NODE_LABELS.map((label) => labels[label]), instance, instance.replace(/:\d+$/, "")]) {
      const found = text && find(text);
      if (found) return found;
    }
    return [];
  };
}

/** The queries for one request, and what they have found so far. */
class LoadSearch {
  readonly loads = new Map<string, number>();
  readonly queries: string[] = [];
  readonly unmatchedInstances = new Set<string>();
  readonly #match: ReturnType<typeof nodeMatcher>;

  constructor(
    readonly request: LoadRequest,
    readonly query: (promql: string) => Promise<Series[]>,
  ) {
    this.#match = nodeMatcher(request.nodes);
  }

  run(promql: string): Promise<Series[]> {
    this.queries.push(promql);
    return this.query(promql);
  }

  /** The wanted nodes that a series is about and that have no load yet. */
  nodesWithoutLoad({ labels }: Series): string[] {
    const nodes = this.#match(labels);
    if (nodes.length === 0 && this.unmatchedInstances.size < MAX_UNMATCHED_INSTANCES)
      this.unmatchedInstances.add(labels.instance ?? "");
    return nodes.filter((node) => this.request.wanted.has(node) && !this.loads.has(node));
  }

  /** Of several series for a node, the highest counts. Returns whether any node got a load. */
  addLoads(result: readonly Series[]): boolean {
    const found = new Map<string, number>();
    for (const series of result) {
      const load = plausibleLoad(series.values[0] ?? NaN, this.request.metric.meaning !== undefined);
      if (load === undefined) continue;
      for (const node of this.nodesWithoutLoad(series)) found.set(node, Math.max(load, found.get(node) ?? 0));
    }
    for (const [node, load] of found) this.loads.set(node, load);
    return found.size > 0;
  }
}

/** Load from Crane's recording rules, and from node-exporter's series for the nodes that the rules lack. */
export class PrometheusLoad implements LoadSource {
  readonly #client: PrometheusClient;
  /** Metrics that were last found without a recording rule. */
  readonly #unrecorded = new Set<string>();

  constructor(client: PrometheusClient) {
    this.#client = client;
  }

  async read(request: LoadRequest, signal: AbortSignal): Promise<LoadResult> {
    const { name, meaning } = request.metric;
    const search = new LoadSearch(request, (promql) => this.#client.query(promql, request.now, signal));
    const recorded = recordedQuery(this.#client.selector, name);
    if (meaning === undefined) search.addLoads(await search.run(recorded));
    else await this.#searchBoth(search, recorded, meaning);
    return {
      loads: search.loads,
      source: this.#unrecorded.has(name) ? "node-exporter" : "recording-rules",
      queries: search.queries,
      unmatchedInstances: [...search.unmatchedInstances],
      remedy: meaning
        ? `have Prometheus scrape node-exporter on the node, ${REQUIRED_LABELS}`
        : `record ${name} in percent for the node, ${REQUIRED_LABELS}`,
    };
  }

  async #searchBoth(search: LoadSearch, recorded: string, meaning: MetricMeaning): Promise<void> {
    const { metric, wanted, nodes } = search.request;
    const isForAll = wanted.size === nodes.size;
    if (isForAll && this.#unrecorded.has(metric.name)) {
      // If this query fails because it is too heavy, the next read tries the recording rules alone.
      this.#unrecorded.delete(metric.name);
      const result = await search.run(combinedQuery(recorded, exporterQuery(this.#client.selector, meaning)));
      const hasRules = search.addLoads(result.filter(({ labels }) => RECORDED_LABEL in labels));
      if (search.addLoads(result) && !hasRules) this.#unrecorded.add(metric.name);
      return;
    }
    const hasRules = !this.#unrecorded.has(metric.name) && search.addLoads(await search.run(recorded));
    if (search.loads.size === wanted.size) return;
    const hasExporter = await this.#searchExporter(search, meaning);
    if (isForAll && hasExporter && !hasRules) this.#unrecorded.add(metric.name);
  }

  /** A query over hours is costly, so a cheap one first finds the instances of the nodes that still need a load. */
  async #searchExporter(search: LoadSearch, meaning: MetricMeaning): Promise<boolean> {
    let select = this.#client.selector;
    if ((meaning.peakSeconds ?? meaning.averageSeconds) >= HOUR) {
      const present = await search.run(presentQuery(select, meaning.resource));
      const useful = present.filter((series) => search.nodesWithoutLoad(series).length > 0);
      const [instances, ...more] = batchNames(
        new Set(useful.map(({ labels }) => labels.instance ?? "")),
        MAX_NAMED_INSTANCES,
      );
      if (instances === undefined) return false;
      const { wanted, nodes } = search.request;
      if (more.length === 0 && wanted.size - search.loads.size < nodes.size)
        select = (metric, matchers = []) => this.#client.selector(metric, [...matchers, oneOf("instance", instances)]);
    }
    return search.addLoads(await search.run(exporterQuery(select, meaning)));
  }
}
