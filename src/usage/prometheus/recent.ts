import { batchNames, oneOf, type Matcher } from "../../decisions/promql/selectors.js";
import type { PrometheusClient } from "./client.js";
import { usageSelector } from "./usage.js";

/** Of one container over the last five minutes. What Prometheus has no series for is absent. */
export interface RecentUsage {
  /** Mean cores. */
  cpu?: number;
  /** Peak bytes. */
  memory?: number;
  /** The share of CFS periods in which the CPU limit held it back. */
  throttled?: number;
}

const RANGE = "[5m]";

export const recentKey = (namespace: string, pod: string, container: string): string =>
  `${namespace}/${pod}/${container}`;

function queriesFor(client: PrometheusClient, scope: Matcher): [keyof RecentUsage, string][] {
  const highest = (inner: string) => `max by (namespace, pod, container) (${inner})`;
  const periods = (metric: string) => `rate(${client.selector(metric, [scope, ["container", "!=", ""]])}${RANGE})`;
  const throttled = periods("container_cpu_cfs_throttled_periods_total");
  return [
    ["cpu", highest(`rate(${usageSelector(client, "cpu", [scope])}${RANGE})`)],
    ["memory", highest(`max_over_time(${usageSelector(client, "memory", [scope])}${RANGE})`)],
    ["throttled", highest(`${throttled} / (${periods("container_cpu_cfs_periods_total")} > 0)`)],
  ];
}

/** By `recentKey`. It takes three queries for every hundred namespaces, however many pods they have. */
export async function readRecentUsage(
  client: PrometheusClient,
  namespaces: Iterable<string>,
  now: number,
  signal: AbortSignal,
): Promise<Map<string, RecentUsage>> {
  const usage = new Map<string, RecentUsage>();
  for (const [field, query] of batchNames(namespaces).flatMap((names) =>
    queriesFor(client, oneOf("namespace", names)),
  )) {
    for (const { labels, values } of await client.query(query, now, signal)) {
      const key = recentKey(labels.namespace ?? "", labels.pod ?? "", labels.container ?? "");
      usage.set(key, { ...usage.get(key), [field]: values[0] });
    }
  }
  return usage;
}
