import { createModel, type UsageModel } from "../../decisions/recommend/model.js";
import { targetOver } from "../../decisions/recommend/oom.js";
import { recommendContainer } from "../../decisions/recommend/recommend.js";
import type { Settings } from "../../decisions/recommend/settings.js";
import type { PrometheusClient } from "../../usage/prometheus/client.js";
import type { ScanItem, ScanOptions } from "../../usage/prometheus/scan.js";
import type { WorkloadSeries } from "../../usage/series.js";
import { type RecommendedContainer, feed } from "./advice.js";
import { containersOf, foldScan, withScan, type ScannedWorkload } from "./scan.js";

type Workload = ScannedWorkload<UsageModel>;

export function recommendFromPrometheus(
  client: PrometheusClient,
  settings: Settings,
  options: Pick<ScanOptions, "namespaces" | "until" | "onWarning">,
): Promise<RecommendedContainer[]> {
  const { cpu, memory } = settings;
  const oomHistorySeconds = settings.oomProtection ? settings.oomHistorySeconds : 0;
  return withScan(client, { ...options, cpu, memory, oomHistorySeconds }, (items) =>
    recommendFromScan(items, settings, options.until),
  );
}

/** Samples go straight into the models. */
export function recommendFromScan(items: AsyncIterable<ScanItem>, settings: Settings, now: number) {
  const add = ({ states: models }: Workload, series: WorkloadSeries) => {
    const model = models.get(series.container) ?? createModel(settings);
    models.set(series.container, model);
    feed(model, series, settings, now);
  };
  return foldScan(items, add, (workload) => adviseWorkload(workload, settings, now));
}

function adviseWorkload({ facts, states: models }: Workload, settings: Settings, now: number): RecommendedContainer[] {
  const { namespace, kind, workload, replicas, containers } = facts;
  const names = containersOf(facts, models.keys());
  return names.map((container) => {
    const { role, requests = {} } = containers.get(container) ?? {};
    const found = recommendContainer({
      model: models.get(container) ?? createModel(settings),
      settings,
      now,
      oomKills: facts.oomKills.filter((kill) => kill.container === container),
      containersInPod: names.length,
    });
    const advice = { ...found, target: targetOver(requests, found) };
    return { namespace, kind, workload, container, isSidecar: role === "sidecar", replicas, requests, advice };
  });
}
