// Synthetic node load: as stored history, and as an exporter whose load a test changes while Prometheus scrapes it.
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import type { StoredSeries } from "./history.js";

/** A fraction of the node: constant, or by the seconds from now, which are negative in the past. */
export type Fraction = number | ((secondsFromNow: number) => number);

export interface SyntheticNode {
  readonly instance: string;
  /** A resource that is left out has no series. */
  readonly cpu?: Fraction;
  readonly memory?: Fraction;
  readonly labels?: Record<string, string>;
  readonly scrapeSeconds?: number;
  readonly pastSeconds?: number;
  /** How long from now queries keep answering. */
  readonly aheadSeconds?: number;
}

const CPUS = ["0", "1"];
const MEMORY_BYTES = 2 ** 34;

function sampler({ instance, labels, scrapeSeconds = 30, pastSeconds = 4200, aheadSeconds = 1800 }: SyntheticNode) {
  const now = Math.floor(Date.now() / 1000);
  const length = Math.floor((pastSeconds + aheadSeconds) / scrapeSeconds) + 1;
  const times = Array.from({ length }, (_, index) => now - pastSeconds + index * scrapeSeconds);
  return {
    scrapeSeconds,
    sample: (load: Fraction) => times.map((time) => (typeof load === "number" ? load : load(time - now))),
    series: (metric: string, values: number[], more = {}): StoredSeries => ({
      metric,
      labels: { instance, ...labels, ...more },
      times,
      values,
    }),
  };
}

/** What node-exporter reports of a node. */
export function nodeExporterSeries(node: SyntheticNode): StoredSeries[] {
  const { sample, series, scrapeSeconds } = sampler(node);
  const result: StoredSeries[] = [];
  if (node.cpu !== undefined) {
    let idleSeconds = 1e6;
    const idle = sample(node.cpu).map((used) => (idleSeconds += (1 - used) * scrapeSeconds));
    result.push(...CPUS.map((cpu) => series("node_cpu_seconds_total", idle, { cpu, mode: "idle" })));
  }
  if (node.memory !== undefined) {
    const available = sample(node.memory).map((used) => (1 - used) * MEMORY_BYTES);
    const total = available.map(() => MEMORY_BYTES);
    result.push(series("node_memory_MemAvailable_bytes", available), series("node_memory_MemTotal_bytes", total));
  }
  return result;
}

/** What Crane's recording rules hold of a node, in percent. The average and both peaks have the given value. */
export function recordedLoadSeries(node: SyntheticNode): StoredSeries[] {
  const { sample, series } = sampler(node);
  return Object.entries({ cpu: node.cpu, mem: node.memory }).flatMap(([prefix, load]) => {
    if (load === undefined) return [];
    const percents = sample(load).map((fraction) => 100 * fraction);
    return ["avg_5m", "max_avg_1h", "max_avg_1d"].map((span) => series(`${prefix}_usage_${span}`, percents));
  });
}

/**
 * One loopback exporter for any number of nodes. Pass `config` to `startPrometheus`, which then scrapes it every second.
 * `cpu_usage_active` and `mem_usage_active` follow `set` within seconds; averages take their span.
 * Prometheus drops scrapes that are older than its stored history, so give it none that reaches ahead.
 */
export async function startLoadExporter() {
  const nodes = new Map<string, { cpu: number; memory: number; idleSeconds: number; sinceMs: number }>();
  const idleSecondsOf = (instance: string) => {
    const node = nodes.get(instance);
    return node ? node.idleSeconds + ((1 - node.cpu) * (Date.now() - node.sinceMs)) / 1000 : 1e6;
  };
  const server = createServer((_, response) => {
    const lines = [...nodes].flatMap(([instance, { memory }]) => {
      const label = `instance=${JSON.stringify(instance)}`;
      return [
        `node_cpu_seconds_total{${label},cpu="0",mode="idle"} ${idleSecondsOf(instance)}\n`,
        `node_memory_MemAvailable_bytes{${label}} ${(1 - memory) * MEMORY_BYTES}\n`,
        `node_memory_MemTotal_bytes{${label}} ${MEMORY_BYTES}\n`,
      ];
    });
    response.writeHead(200, { "content-type": "text/plain; version=0.0.4" }).end(lines.join(""));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const targets = [`127.0.0.1:${(server.address() as AddressInfo).port}`];
  return {
    config: {
      global: { scrape_interval: "1s", evaluation_interval: "1s" },
      scrape_configs: [{ job_name: "node-exporter", honor_labels: true, static_configs: [{ targets }] }],
    },
    set(instance: string, load: { cpu: number; memory: number }) {
      nodes.set(instance, { ...load, idleSeconds: idleSecondsOf(instance), sinceMs: Date.now() });
    },
    stop: () => server.close().closeAllConnections(),
  };
}
