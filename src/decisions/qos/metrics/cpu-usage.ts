import { BY_CPU } from "../order.js";
import type { Metric } from "./metric.js";

export const CPU_USAGE: Metric = {
  name: "cpu_total_usage",
  unit: "millicores",
  actionPriority: 5,
  order: BY_CPU,
  throttleable: true,
  evictable: true,
  quantifier: { figure: "cpuMillis", perUnit: () => 1 },
};
