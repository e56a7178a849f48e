import { BY_MEMORY } from "../order.js";
import type { Metric } from "./metric.js";

export const MEMORY_USAGE: Metric = {
  name: "memory_total_usage",
  unit: "bytes",
  actionPriority: 7,
  order: BY_MEMORY,
  throttleable: false,
  evictable: true,
  quantifier: { figure: "memoryBytes", perUnit: () => 1 },
};
