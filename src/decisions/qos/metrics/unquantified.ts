// The built-in metrics that say nothing about how much one pod adds to them.
import { BY_MEMORY } from "../order.js";
import { unquantified, type Metric } from "./metric.js";

const family = (unit: string, names: readonly string[], attributes?: Partial<Metric>): Metric[] =>
  names.map((name) => ({ ...unquantified(name, unit), ...attributes }));

const OF_MEMORY = { order: BY_MEMORY, throttleable: false };
/** No action on a pod changes these. */
const FIXED = { throttleable: false, evictable: false };

const pressure = (resource: string) =>
  ["", "container_"].flatMap((prefix) => ["some", "full"].map((line) => `${prefix}${resource}_pressure_${line}`));

export const UNQUANTIFIED: readonly Metric[] = [
  ...[1, 5, 15].flatMap((minutes) => family("tasks", [`cpu_load_${minutes}_min`], { lagSeconds: 60 * minutes })),
  ...family("cores", ["cpu_core_numbers"], FIXED),
  ...family("millicores", ["exclusive_cpu_idle"], FIXED),
  ...family("bytes", ["memory_total"], FIXED),
  ...family("KiB/s", ["disk_read_kibps", "disk_write_kibps"]),
  ...family("operations/s", ["disk_read_iops", "disk_write_iops"]),
  ...family("percent", ["disk_read_utilization"]),
  ...family("kbit/s", ["network_receive_kibps", "network_sent_kibps"]),
  ...family("packets/s", ["network_receive_pckps", "network_sent_pckps", "network_drop_in", "network_drop_out"]),
  ...family("cores", ["container_cpu_total_usage"]),
  ...family("µs/s", ["container_sched_run_queue_time"]),
  ...family("shares", ["container_cpu_limit"], FIXED),
  ...family("µs", ["container_cpu_quota", "container_cpu_period"], FIXED),
  ...family("bytes", ["container_mem_total_usage"], OF_MEMORY),
  ...family("percent of the time", [...pressure("cpu"), ...pressure("io")]),
  ...family("percent of the time", pressure("memory"), OF_MEMORY),
  ...family("percent of the lent CPU", ["ext_cpu_total_distribute"], { throttleable: false }),
];
