import { createModel, type UsageModel } from "../../recommend/model.js";
import { recommendContainer } from "../../recommend/recommend.js";
import type { Settings } from "../../recommend/settings.js";
import type { PrometheusClient } from "../../usage/prometheus/client.js";
import { type ScanItem, type ScanOptions, scanWorkloads, type WorkloadFacts } from "../../usage/prometheus/scan.js";
import { withProgress } from "../progress.js";
import { type AdvisedContainer, feed, workloadKey } from "./advice.js";

interface Workload {
  readonly facts: WorkloadFacts;
  readonly models: Map<string, UsageModel>;
}

/** Has `consume` read a scan, under a progress bar. */
export async function withScan<T>(
  client: PrometheusClient,
  options: ScanOptions,
  consume: (items: AsyncIterable<ScanItem>) => Promise<T>,
): Promise<T> {
  const scan = new AbortController();
  try {
    return await withProgress("Querying", (onProgress) =>
      consume(scanWorkloads(client, { ...options, onProgress }, scan.signal)),
    );
  } finally {
    // After a failure, the queries still in flight would keep the process alive.
    scan.abort();
  }
}

export function adviseFromPrometheus(
  client: PrometheusClient,
  settings: Settings,
  options: Pick<ScanOptions, "namespaces" | "until" | "onWarning">,
): Promise<AdvisedContainer[]> {
  const { cpu, memory } = settings;
  const oomHistorySeconds = settings.oomProtection ? settings.oomHistorySeconds : 0;
  return withScan(client, { ...options, cpu, memory, oomHistorySeconds }, (items) =>
    adviseFromScan(items, settings, options.until),
  );
}

/** Samples go straight into the models, and a namespace's models are dropped when the next one begins. */
export async function adviseFromScan(items: AsyncIterable<ScanItem>, settings: Settings, now: number) {
  const advised: AdvisedContainer[] = [];
  const workloads = new Map<string, Workload>();
  let namespace: string | undefined;
  const finishNamespace = () => {
    for (const workload of workloads.values()) advised.push(...adviseWorkload(workload, settings, now));
    workloads.clear();
  };
  for await (const item of items) {
    if (item.type === "workload") {
      if (item.facts.namespace !== namespace) finishNamespace();
      namespace = item.facts.namespace;
      workloads.set(workloadKey(item.facts), { facts: item.facts, models: new Map() });
    } else {
      const { series } = item;
      const models = workloads.get(workloadKey(series))?.models;
      const model = models?.get(series.container) ?? createModel(settings);
      models?.set(series.container, model);
      feed(model, series, settings, now);
    }
  }
  finishNamespace();
  return advised;
}

/** Where the newest pod is on record, only its containers count: a renamed one is not listed twice. */
export function containersOf({ containers }: WorkloadFacts, withUsage: Iterable<string>): string[] {
  if (containers.size === 0) return [...withUsage];
  return [...containers].filter(([, { role }]) => role !== "init").map(([name]) => name);
}

function adviseWorkload({ facts, models }: Workload, settings: Settings, now: number): AdvisedContainer[] {
  const { namespace, kind, workload, replicas, containers } = facts;
  const names = containersOf(facts, models.keys());
  return names.map((container) => {
    const { role, requests = {} } = containers.get(container) ?? {};
    const advice = recommendContainer({
      model: models.get(container) ?? createModel(settings),
      settings,
      now,
      oomKills: facts.oomKills.filter((kill) => kill.container === container),
      containersInPod: names.length,
    });
    return { namespace, kind, workload, container, isSidecar: role === "sidecar", replicas, requests, advice };
  });
}
