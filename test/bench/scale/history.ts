// Synthetic history for the cluster: one pod of each workload, and what Crane's rules record for each node.
import { DAY, HOUR, MINUTE } from "../../../src/units/duration.js";
import { GI } from "../../../src/units/quantity.js";
import { constantSeries, CPU_METRIC, MEMORY_METRIC, type StoredSeries } from "../../cluster/harness/history.js";
import type { Layout } from "./layout.js";

export const HISTORY_SECONDS = 2 * DAY;
/** The series outlast the benchmark, as if they were still being scraped. */
const AHEAD_SECONDS = 2 * HOUR;
const NODE_METRICS = ["cpu", "mem"].flatMap((resource) =>
  ["avg_5m", "max_avg_1h", "max_avg_1d"].map((span) => `${resource}_usage_${span}`),
);

export function* historyFor({ workloads, nodes }: Layout): Generator<StoredSeries> {
  const now = Math.floor(Date.now() / 1000 / MINUTE) * MINUTE;
  const every = (stepSeconds: number, backSeconds = HISTORY_SECONDS + HOUR) =>
    Array.from(
      { length: (backSeconds + AHEAD_SECONDS) / stepSeconds },
      (_, nth) => now - backSeconds + nth * stepSeconds,
    );
  const [fine, coarse, sparse] = [every(MINUTE), every(15 * MINUTE), every(3 * HOUR)];
  const wave = (time: number, index: number) => 1 + 0.4 * Math.sin((2 * Math.PI * time) / DAY + index);
  for (const [index, { namespace, name, replicaSet, pods, isForecast }] of workloads.entries()) {
    const labels = { namespace, pod: pods[0].name, container: "app" };
    const times = isForecast ? fine : coarse;
    let used = 0;
    const seconds = times.map((time) => (used += Math.round(0.3 * wave(time, index) * (times[1] - times[0]))));
    yield { metric: CPU_METRIC, labels, times, values: seconds };
    const bytes = coarse.map((time) => Math.round(0.4 * GI * wave(time, index)));
    yield { metric: MEMORY_METRIC, labels, times: coarse, values: bytes };
    const owner = (owner_kind: string, owner_name: string) => ({ namespace, owner_kind, owner_name });
    yield constantSeries("kube_pod_owner", { ...owner("ReplicaSet", replicaSet), pod: labels.pod }, sparse);
    yield constantSeries("kube_replicaset_owner", { ...owner("Deployment", name), replicaset: replicaSet }, sparse);
  }
  const recent = every(4 * MINUTE, 8 * MINUTE);
  for (const [index, instance] of nodes.entries())
    for (const metric of NODE_METRICS) yield constantSeries(metric, { instance }, recent, 10 + (index % 60));
}
