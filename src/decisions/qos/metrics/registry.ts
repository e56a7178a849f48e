import { CPU_USAGE } from "./cpu-usage.js";
import { CPU_UTILIZATION } from "./cpu-utilization.js";
import { ELASTIC_CPU_USAGE } from "./elastic-cpu-usage.js";
import { ELASTIC_MEMORY_USAGE } from "./elastic-memory-usage.js";
import { MEMORY_USAGE } from "./memory-usage.js";
import { MEMORY_UTILIZATION } from "./memory-utilization.js";
import type { Metric } from "./metric.js";
import { UNQUANTIFIED } from "./unquantified.js";

/** The built-in metrics by name. */
export const METRICS: ReadonlyMap<string, Metric> = new Map(
  [
    CPU_USAGE,
    CPU_UTILIZATION,
    MEMORY_USAGE,
    MEMORY_UTILIZATION,
    ELASTIC_CPU_USAGE,
    ELASTIC_MEMORY_USAGE,
    ...UNQUANTIFIED,
  ].map((metric) => [metric.name, metric]),
);
