import { BY_MEMORY } from "../order.js";
import type { Metric } from "./metric.js";

export const ELASTIC_MEMORY_USAGE: Metric = {
  name: "ext_res_container_mem_total_usage",
  unit: "bytes",
  actionPriority: 7,
  order: BY_MEMORY,
  throttleable: false,
  evictable: true,
  quantifier: { figure: "memoryBytes", perUnit: () => 1, includes: (pod) => pod.elastic },
};
