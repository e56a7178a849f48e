import { HOUR } from "../../../src/units/duration.js";
import { constantSeries, historyOf, type StoredSeries, type UsageRow } from "./history.js";

export const MI = 2 ** 20;
/** Where the synthetic histories of the Prometheus tests end: a whole hour, safely in the past. */
export const END = Math.floor(Date.now() / 1000 / HOUR) * HOUR - HOUR;

/** The scrape times after `from`, up to and including `to`. */
export const scrapes = (from: number, to: number, everySeconds = 60) =>
  Array.from({ length: Math.floor((to - from) / everySeconds) }, (_, index) => from + (index + 1) * everySeconds);

/** One container that uses half a core and 100Mi unless told otherwise. */
export function steady(
  namespace: string,
  workload: string,
  times: number[],
  given: Partial<UsageRow> = {},
): UsageRow[] {
  const row = { namespace, workload, pod: `${workload}-0`, container: "app", cpuCores: 0.5, memoryBytes: 100 * MI };
  return times.map((timestamp) => ({ ...row, ...given, timestamp }));
}

const usageOnly = (rows: UsageRow[], labels = {}) => historyOf(rows, { kubeStateMetrics: false, labels });
const DAY_OF_MINUTES = scrapes(END - 24 * HOUR, END);

/** The ways in which real series mislead, one workload for each. */
function pitfalls(): StoredSeries[] {
  const rows = (workload: string, times = DAY_OF_MINUTES, given = {}) => steady("pitfalls", workload, times, given);
  const burst = { cpuCores: 6.5, memoryBytes: 900 * MI };
  const restart = END - 5 * HOUR;
  return [
    ...historyOf([
      ...rows("burst", scrapes(END - 24 * HOUR, END, 15)).map((row) =>
        row.timestamp === END - 7 * HOUR + 15 ? { ...row, ...burst } : row,
      ),
      ...rows("sparse", scrapes(END - 24 * HOUR, END, 900)),
      ...rows("twice"),
      ...rows("restarted", scrapes(restart, END)),
      ...rows("paused"),
    ]),
    ...usageOnly(rows("twice"), { job: "second" }),
    ...historyOf(
      rows("restarted", scrapes(END - 24 * HOUR, restart + 300)).map((row) =>
        row.timestamp > restart ? { ...row, cpuCores: 0 } : row,
      ),
      { labels: { id: "dead" } },
    ),
    ...usageOnly(["POD", ""].flatMap((container) => rows("paused", DAY_OF_MINUTES, { container, ...burst }))),
  ];
}

/** Names that overlap, and a Deployment whose first pod is long gone. */
function lookalikes(): StoredSeries[] {
  const [morning, evening] = [scrapes(END - 24 * HOUR, END - 12 * HOUR), scrapes(END - 12 * HOUR, END)];
  const requests = (cores: number) => ({ cpuRequestCores: cores, memoryRequestBytes: cores * 512 * MI });
  return historyOf([
    ...steady("names", "web", morning, { pod: "web-7d9c5-zzzzz", ...requests(4) }),
    ...steady("names", "web", evening, { pod: "web-5f6b8-aaaaa", ...requests(2) }),
    ...steady("names", "web-api", DAY_OF_MINUTES, { pod: "web-api-bbbbb", cpuCores: 3 }),
    ...steady("names", "web", DAY_OF_MINUTES, { pod: "web-ccccc", kind: "DaemonSet", cpuCores: 2 }),
  ]);
}

/** Containers that were killed for memory, a native sidecar and a plain init container. */
function podStates(): StoredSeries[] {
  const state = (metric: string, pod: string, labels: object, times = DAY_OF_MINUTES, value = 1) =>
    constantSeries(metric, { namespace: "states", pod, container: "app", ...labels }, times, value);
  const killed = (pod: string, since: number, metric = "kube_pod_container_status_last_terminated_reason") =>
    state(metric, pod, { reason: "OOMKilled" }, scrapes(since - 60, END));
  const restarts = (pod: string, at: number[]) => ({
    ...state("kube_pod_container_status_restarts_total", pod, {}),
    values: DAY_OF_MINUTES.map((time) => at.filter((restart) => restart <= time).length),
  });
  const rows = (workload: string, given = {}) =>
    steady("states", workload, DAY_OF_MINUTES, { memoryRequestBytes: 128 * MI, ...given });
  return [
    ...historyOf([
      ...["looping", "long-ago", "final", "meshed"].flatMap((name) => rows(name)),
      ...rows("meshed", { pod: "meshed-1" }),
    ]),
    killed("looping-0", END - 20 * HOUR),
    restarts("looping-0", [END - 20 * HOUR, END - 2 * HOUR]),
    state("kube_pod_container_resource_limits", "looping-0", { resource: "memory" }, DAY_OF_MINUTES, 256 * MI),
    killed("long-ago-0", END - 20 * HOUR),
    restarts("long-ago-0", [END - 20 * HOUR]),
    killed("final-0", END - HOUR, "kube_pod_container_status_terminated_reason"),
    ...["meshed-0", "meshed-1"].flatMap((pod) => [
      state("kube_pod_init_container_info", pod, { container: "proxy", restart_policy: "Always" }),
      state("kube_pod_init_container_info", pod, { container: "migrate" }),
      state(
        "kube_pod_init_container_resource_requests",
        pod,
        { container: "proxy", resource: "cpu" },
        DAY_OF_MINUTES,
        0.1,
      ),
    ]),
  ];
}

/** A DaemonSet of 5,000 pods, and a CronJob that starts a pod every minute for 12 hours. */
function crowds(): StoredSeries[] {
  const agents = Array.from({ length: 5000 }, (_, index) =>
    steady("crowds", "agent", [END - 600], { kind: "DaemonSet", pod: `agent-${index}` }),
  );
  const ticks = scrapes(END - 12 * HOUR, END).map((time) =>
    steady("crowds", "tick", [time], { kind: "CronJob", pod: `tick-${time}` }),
  );
  return historyOf([...agents, ...ticks].flat());
}

/** A day of synthetic history, with one namespace for each kind of trouble. */
export const troubledHistory = (): StoredSeries[] => [
  ...pitfalls(),
  ...lookalikes(),
  ...podStates(),
  ...crowds(),
  ...usageOnly(["web-0", "web-1"].flatMap((pod) => steady("ownerless", "web", DAY_OF_MINUTES, { pod }))),
  ...historyOf(steady("shared", "web", DAY_OF_MINUTES), { labels: { cluster: "east" } }),
  ...historyOf(
    ["web-0", "web-1"].flatMap((pod) => steady("shared", "web", DAY_OF_MINUTES, { pod, cpuCores: 4 })),
    { labels: { cluster: "west" } },
  ),
];
