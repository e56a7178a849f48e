import { DAY, MINUTE } from "../../../src/units/duration.js";
import { MAX_SCRAPE_GAP_SECONDS } from "../../../src/usage/catalogue/containers.js";
import type { UsageRow } from "./history-rows.js";

export { exampleRows, referenceRows, syntheticRows, type UsageRow } from "./history-rows.js";

/** A series as Prometheus stores it. Times are Unix seconds, in order. */
export interface StoredSeries {
  readonly metric: string;
  readonly labels: Readonly<Record<string, string>>;
  readonly times: readonly number[];
  readonly values: readonly number[];
}

export const CPU_METRIC = "container_cpu_usage_seconds_total";
export const MEMORY_METRIC = "container_memory_working_set_bytes";

/** Sparser than the usage, which keeps a month of history quick to load. */
const STATE_INTERVAL_SECONDS = 10 * MINUTE;

/**
 * What cAdvisor and kube-state-metrics would have exported for these rows. Each container's rows must be in time order.
 * A row's CPU is the mean since the row before it. `labels` go on every series.
 */
export function historyOf(rows: Iterable<UsageRow>, { kubeStateMetrics = true, labels = {} } = {}): StoredSeries[] {
  const containers = new Map<string, UsageRow[]>();
  for (const row of rows) {
    const key = `${row.namespace}/${row.pod}/${row.container}`;
    if (!containers.get(key)?.push(row)) containers.set(key, [row]);
  }
  const all = [...containers.values()].flatMap((ofContainer) => [
    ...cadvisorSeries(ofContainer),
    ...(kubeStateMetrics ? stateSeries(ofContainer) : []),
  ]);
  return mergeRepeats(all).map((series) => ({ ...series, labels: { ...series.labels, ...labels } }));
}

/** A series that holds one value at all of `times`. */
export function constantSeries(metric: string, labels: StoredSeries["labels"], times: readonly number[], value = 1) {
  return { metric, labels, times, values: times.map(() => value) };
}

function cadvisorSeries(rows: readonly UsageRow[]): StoredSeries[] {
  const { namespace, pod, container } = rows[0]!;
  const labels = { namespace, pod, container };
  const counter = { metric: CPU_METRIC, labels, times: [] as number[], values: [] as number[] };
  let used = 0;
  let previous = -DAY;
  for (const { timestamp, cpuCores } of rows) {
    if (timestamp - previous > MAX_SCRAPE_GAP_SECONDS) {
      // A rate needs a reading to start from.
      counter.times.push((previous = timestamp - MINUTE));
      counter.values.push(used);
    }
    counter.times.push(timestamp);
    counter.values.push((used += cpuCores * (timestamp - previous)));
    previous = timestamp;
  }
  const times = rows.map((row) => row.timestamp);
  return [counter, { metric: MEMORY_METRIC, labels, times, values: rows.map((row) => row.memoryBytes) }];
}

function stateSeries(rows: readonly UsageRow[]): StoredSeries[] {
  const { namespace, pod, container, timestamp: created } = rows[0]!;
  const period = (row?: UsageRow) => row && Math.floor(row.timestamp / STATE_INTERVAL_SECONDS);
  const scraped = rows.filter((row, index) => index === 0 || period(row) !== period(rows[index + 1]));
  const times = scraped.map((row) => row.timestamp);
  const requests = (resource: string, field: "cpuRequestCores" | "memoryRequestBytes") => {
    const given = scraped.filter((row) => row[field] !== undefined);
    return {
      metric: "kube_pod_container_resource_requests",
      labels: { namespace, pod, container, resource },
      times: given.map((row) => row.timestamp),
      values: given.map((row) => row[field]!),
    };
  };
  return [
    ...ownerSeries(rows[0]!, times),
    constantSeries("kube_pod_created", { namespace, pod }, times, created),
    constantSeries("kube_pod_status_phase", { namespace, pod, phase: "Running" }, times),
    constantSeries("kube_pod_container_info", { namespace, pod, container }, times),
    requests("cpu", "cpuRequestCores"),
    requests("memory", "memoryRequestBytes"),
  ];
}

/** A Deployment's pods share one ReplicaSet; each pod of a CronJob has a Job of its own. */
export function ownerSeries(row: Pick<UsageRow, "namespace" | "workload" | "pod" | "kind">, times: readonly number[]) {
  const { namespace, workload, pod, kind = "Deployment" } = row;
  const owned = (metric: string, object: Record<string, string>, owner_kind: string, owner_name: string) =>
    constantSeries(metric, { namespace, ...object, owner_kind, owner_name, owner_is_controller: "true" }, times);
  const ofPod = (ownerKind: string, ownerName: string) => owned("kube_pod_owner", { pod }, ownerKind, ownerName);
  if (kind === "Deployment") {
    const replicaset = `${workload}-past`;
    return [ofPod("ReplicaSet", replicaset), owned("kube_replicaset_owner", { replicaset }, kind, workload)];
  }
  if (kind === "CronJob") return [ofPod("Job", pod), owned("kube_job_owner", { job_name: pod }, kind, workload)];
  return [ofPod(kind, workload)];
}

/** Containers repeat their pod's series, and pods their ReplicaSet's. */
function mergeRepeats(all: readonly StoredSeries[]): StoredSeries[] {
  const repeats = new Map<string, StoredSeries[]>();
  for (const series of all) {
    const key = JSON.stringify([series.metric, series.labels]);
    if (!repeats.get(key)?.push(series)) repeats.set(key, [series]);
  }
  return [...repeats.values()].map((parts) => {
    if (parts.length === 1) return parts[0]!;
    const points = new Map(parts.flatMap(({ times, values }) => times.map((time, i) => [time, values[i]!] as const)));
    const times = [...points.keys()].sort((a, b) => a - b);
    return { ...parts[0]!, times, values: times.map((time) => points.get(time)!) };
  });
}
