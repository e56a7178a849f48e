import { BY_CPU } from "../order.js";
import { percentOf, type Metric } from "./metric.js";

export const CPU_UTILIZATION: Metric = {
  name: "cpu_total_utilization",
  unit: "percent",
  actionPriority: 5,
  order: BY_CPU,
  throttleable: true,
  evictable: true,
  quantifier: { figure: "cpuMillis", perUnit: percentOf("cpu_core_numbers", 1000) },
};
