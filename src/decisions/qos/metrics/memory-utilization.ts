import { BY_MEMORY } from "../order.js";
import { percentOf, type Metric } from "./metric.js";

export const MEMORY_UTILIZATION: Metric = {
  name: "memory_total_utilization",
  unit: "percent",
  actionPriority: 7,
  order: BY_MEMORY,
  throttleable: false,
  evictable: true,
  quantifier: { figure: "memoryBytes", perUnit: percentOf("memory_total") },
};
