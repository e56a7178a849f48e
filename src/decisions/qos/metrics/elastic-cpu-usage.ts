import { BY_CPU } from "../order.js";
import type { Metric } from "./metric.js";

export const ELASTIC_CPU_USAGE: Metric = {
  name: "ext_res_container_cpu_total_usage",
  unit: "cores",
  actionPriority: 5,
  order: BY_CPU,
  throttleable: true,
  evictable: true,
  quantifier: { figure: "cpuMillis", perUnit: () => 1000, includes: (pod) => pod.elastic },
};
