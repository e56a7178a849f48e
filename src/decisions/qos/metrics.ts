// The built-in metrics that a QoS rule can name, and what an action on a pod can do about each.
import type { QosPod } from "./pod.js";
import type { SampleReader } from "./samples.js";
import { BY_CPU, BY_MEMORY, type VictimComparator } from "./victim-order.js";

/** Converts a metric into pod usage, so that an action can stop at the watermark. */
interface MetricQuantifier {
  readonly figure: "cpuMillis" | "memoryBytes";
  /** The millicores or bytes in one unit of the metric. It is undefined while that is not measured. */
  perUnit(samples: SampleReader): number | undefined;
  /** Whether the metric includes this pod's usage. By default it includes every pod's. */
  includes?(pod: QosPod): boolean;
}

export interface QosMetric {
  readonly name: string;
  readonly unit: string;
  /** From 0 to 10. Of the rules that fire together, the one with the highest priority picks its victims first. */
  readonly actionPriority: number;
  /** Orders the pods that are equally important. */
  readonly order: readonly VictimComparator[];
  /** Whether a lower CPU quota can lower the metric. */
  readonly throttleable: boolean;
  readonly evictable: boolean;
  readonly quantifier?: MetricQuantifier;
  /** How long the metric takes to show that a pod has left. */
  readonly lagSeconds?: number;
}

type Attributes = Partial<QosMetric>;

/** A metric to which one pod's contribution is unknown. Probe results and Rego rules are treated in this way too. */
export const unquantifiedMetric = (name: string, unit: string): QosMetric => ({
  name,
  unit,
  actionPriority: 0,
  order: BY_CPU,
  throttleable: true,
  evictable: true,
});

const OF_MEMORY: Attributes = { order: BY_MEMORY, throttleable: false };
/** No action on a pod changes such a metric. */
const FIXED: Attributes = { throttleable: false, evictable: false };

const cpuUsage = (perUnit: MetricQuantifier["perUnit"], includes?: MetricQuantifier["includes"]): Attributes => ({
  actionPriority: 5,
  quantifier: { figure: "cpuMillis", perUnit, includes },
});

const memoryUsage = (perUnit: MetricQuantifier["perUnit"], includes?: MetricQuantifier["includes"]): Attributes => ({
  ...OF_MEMORY,
  actionPriority: 7,
  quantifier: { figure: "memoryBytes", perUnit, includes },
});

const onePercentOf = (name: string, scale: number) => (samples: SampleReader) => {
  const whole = samples.read(name)[0]?.value;
  return whole && (whole * scale) / 100;
};

const isElastic = (pod: QosPod) => pod.elastic;

const pressure = (resource: string) =>
  ["", "container_"].flatMap((prefix) => ["some", "full"].map((line) => `${prefix}${resource}_pressure_${line}`));

const TABLE: readonly [unit: string, names: readonly string[], attributes?: Attributes][] = [
  ["millicores", ["cpu_total_usage"], cpuUsage(() => 1)],
  ["percent", ["cpu_total_utilization"], cpuUsage(onePercentOf("cpu_core_numbers", 1000))],
  ["bytes", ["memory_total_usage"], memoryUsage(() => 1)],
  ["percent", ["memory_total_utilization"], memoryUsage(onePercentOf("memory_total", 1))],
  ["cores", ["ext_res_container_cpu_total_usage"], cpuUsage(() => 1000, isElastic)],
  ["bytes", ["ext_res_container_mem_total_usage"], memoryUsage(() => 1, isElastic)],
  ["tasks", ["cpu_load_1_min"], { lagSeconds: 60 }],
  ["tasks", ["cpu_load_5_min"], { lagSeconds: 300 }],
  ["tasks", ["cpu_load_15_min"], { lagSeconds: 900 }],
  ["cores", ["cpu_core_numbers"], FIXED],
  ["millicores", ["exclusive_cpu_idle"], FIXED],
  ["bytes", ["memory_total"], FIXED],
  ["KiB/s", ["disk_read_kibps", "disk_write_kibps"]],
  ["operations/s", ["disk_read_iops", "disk_write_iops"]],
  ["percent", ["disk_read_utilization"]],
  ["kbit/s", ["network_receive_kibps", "network_sent_kibps"]],
  ["packets/s", ["network_receive_pckps", "network_sent_pckps", "network_drop_in", "network_drop_out"]],
  ["cores", ["container_cpu_total_usage"]],
  ["µs/s", ["container_sched_run_queue_time"]],
  ["shares", ["container_cpu_limit"], FIXED],
  ["µs", ["container_cpu_quota", "container_cpu_period"], FIXED],
  ["bytes", ["container_mem_total_usage"], OF_MEMORY],
  ["percent of the time", [...pressure("cpu"), ...pressure("io")]],
  ["percent of the time", pressure("memory"), OF_MEMORY],
  ["percent of the reclaimed CPU", ["ext_cpu_total_distribute"], { throttleable: false }],
];

export const METRICS: ReadonlyMap<string, QosMetric> = new Map(
  TABLE.flatMap(([unit, names, attributes]) =>
    names.map((name) => [name, { ...unquantifiedMetric(name, unit), ...attributes }]),
  ),
);
