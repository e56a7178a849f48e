import type { MetricMeaning } from "../../decisions/placement/annotations.js";
import { batchNames, NODE_LABELS, oneOf } from "../../decisions/promql/selectors.js";
import { HOUR } from "../../units/duration.js";
import type { PrometheusClient } from "../prometheus/client.js";
import type { Series } from "../prometheus/reply.js";
import { nodeMatcher } from "./matching.js";
import { combinedQuery, exporterQuery, presentQuery, RECORDED_LABEL, recordedQuery } from "../catalogue/nodes.js";
import { plausibleLoad, type LoadAnswer, type LoadRequest, type LoadSource } from "./source.js";

const MAX_STRANGERS = 3;
/** Their names stand up to seven times in a query, of which VictoriaMetrics allows 16 KiB. */
const MAX_NARROWED = 25;
const LABELLED = `with its name or address in the label instance, or its name in ${NODE_LABELS[0]}`;

/** The queries for one request, and what they have found so far. */
class Search {
  readonly loads = new Map<string, number>();
  readonly queries: string[] = [];
  readonly strangers = new Set<string>();
  readonly #match: ReturnType<typeof nodeMatcher>;

  constructor(
    readonly request: LoadRequest,
    readonly query: (promql: string) => Promise<Series[]>,
  ) {
    this.#match = nodeMatcher(request.nodes);
  }

  ask(promql: string): Promise<Series[]> {
    this.queries.push(promql);
    return this.query(promql);
  }

  /** The wanted nodes that a series is about and that have no load yet. */
  lacking({ labels }: Series): string[] {
    const nodes = this.#match(labels);
    if (nodes.length === 0 && this.strangers.size < MAX_STRANGERS) this.strangers.add(labels.instance ?? "");
    return nodes.filter((node) => this.request.wanted.has(node) && !this.loads.has(node));
  }

  /** Of several series for a node, the highest counts. Returns whether any node got a load. */
  take(result: readonly Series[]): boolean {
    const found = new Map<string, number>();
    for (const series of result) {
      const load = plausibleLoad(series.values[0] ?? NaN, this.request.metric.meaning !== undefined);
      if (load === undefined) continue;
      for (const node of this.lacking(series)) found.set(node, Math.max(load, found.get(node) ?? 0));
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

  async read(request: LoadRequest, signal: AbortSignal): Promise<LoadAnswer> {
    const { name, meaning } = request.metric;
    const search = new Search(request, (promql) => this.#client.query(promql, request.now, signal));
    const recorded = recordedQuery(this.#client.selector, name);
    if (meaning === undefined) search.take(await search.ask(recorded));
    else await this.#searchBoth(search, recorded, meaning);
    return {
      loads: search.loads,
      source: this.#unrecorded.has(name) ? "node-exporter" : "recording-rules",
      queries: search.queries,
      strangers: [...search.strangers],
      remedy: meaning
        ? `have Prometheus scrape node-exporter on the node, ${LABELLED}`
        : `record ${name} in percent for the node, ${LABELLED}`,
    };
  }

  async #searchBoth(search: Search, recorded: string, meaning: MetricMeaning): Promise<void> {
    const { metric, wanted, nodes } = search.request;
    const isForAll = wanted.size === nodes.size;
    if (isForAll && this.#unrecorded.has(metric.name)) {
      // Forgotten meanwhile, so that rules are found even if this query has grown too heavy to succeed.
      this.#unrecorded.delete(metric.name);
      const result = await search.ask(combinedQuery(recorded, exporterQuery(this.#client.selector, meaning)));
      const hasRules = search.take(result.filter(({ labels }) => RECORDED_LABEL in labels));
      if (search.take(result) && !hasRules) this.#unrecorded.add(metric.name);
      return;
    }
    const hasRules = !this.#unrecorded.has(metric.name) && search.take(await search.ask(recorded));
    if (search.loads.size === wanted.size) return;
    const hasExporter = await this.#searchExporter(search, meaning);
    if (isForAll && hasExporter && !hasRules) this.#unrecorded.add(metric.name);
  }

  /** A query over hours is costly, so a cheap one first finds the instances that are worth it, if any. */
  async #searchExporter(search: Search, meaning: MetricMeaning): Promise<boolean> {
    let select = this.#client.selector;
    if ((meaning.peakSeconds ?? meaning.averageSeconds) >= HOUR) {
      const present = await search.ask(presentQuery(select, meaning.resource));
      const useful = present.filter((series) => search.lacking(series).length > 0);
      const [instances, ...more] = batchNames(new Set(useful.map(({ labels }) => labels.instance ?? "")), MAX_NARROWED);
      if (instances === undefined) return false;
      const { wanted, nodes } = search.request;
      if (more.length === 0 && wanted.size - search.loads.size < nodes.size)
        select = (metric, matchers = []) => this.#client.selector(metric, [...matchers, oneOf("instance", instances)]);
    }
    return search.take(await search.ask(exporterQuery(select, meaning)));
  }
}
