// PromQL for the load of nodes. Every query gives fractions, and keeps only the labels that can name a node.
import type { MetricMeaning } from "../../decisions/placement/annotations.js";
import { NODE_LABELS, type Matcher } from "../../decisions/promql/selectors.js";
import { DAY, formatDuration, HOUR, MINUTE } from "../../units/duration.js";
import type { Resource } from "../../units/resources.js";

export type Select = (metric: string, matchers?: readonly Matcher[]) => string;

/** Marks the series that come from recording rules in a query of both sources. */
export const RECORDED_LABEL = "davit_recorded";

const IDLE: Matcher = ["mode", "=", "idle"];
const CPU_SECONDS = "node_cpu_seconds_total";
const MEMORY_TOTAL = "node_memory_MemTotal_bytes";

const perNode = (expression: string) => `max by (instance,${NODE_LABELS.join(",")}) (${expression})`;
const steps = (spanSeconds: number, stepSeconds: number) =>
  `[${formatDuration(spanSeconds)}:${formatDuration(Math.ceil(stepSeconds))}]`;

export const recordedQuery = (select: Select, name: string): string => `${perNode(select(name))} / 100`;

/** Both sources for the price of the second, as long as the rules do not exist. */
export const combinedQuery = (recorded: string, exported: string): string =>
  `label_replace(${recorded}, "${RECORDED_LABEL}", "true", "", "") or (${exported})`;

/** `rate` would count the part of its range without samples as busy, and so make every new node look overloaded. */
export function presentQuery(select: Select, resource: Resource): string {
  return perNode(
    resource === "cpu"
      ? `1 - avg without (cpu) (irate(${select(CPU_SECONDS, [IDLE])}[5m]))`
      : `1 - ${select("node_memory_MemAvailable_bytes")} / ${select(MEMORY_TOTAL)}`,
  );
}

/** What Crane's rules would record, from node-exporter's own series. */
export function exporterQuery(select: Select, { resource, averageSeconds, peakSeconds }: MetricMeaning): string {
  const present = presentQuery(select, resource);
  if (averageSeconds === 0) return present;
  const averageBy = (stepSeconds: number) => `avg_over_time(${present}${steps(averageSeconds, stepSeconds)})`;
  const fineStepSeconds = Math.max(Math.min(15, averageSeconds / 5), averageSeconds / 240);
  const average = `${averageBy(fineStepSeconds)} and ${present}`;
  if (peakSeconds === undefined) return average;

  // Only whole averages are peaks: the busy first minute of a node must not bar it for an hour.
  const witness = resource === "cpu" ? select(CPU_SECONDS, [IDLE, ["cpu", "=", "0"]]) : select(MEMORY_TOTAL);
  const wasThere = perNode(`${witness} offset ${formatDuration(averageSeconds)}`);
  const step = Math.min(averageSeconds, MINUTE * Math.ceil(peakSeconds / DAY));
  const whole = `${averageBy(peakSeconds > HOUR ? step : 30)} and ${wasThere}`;
  return `max_over_time((${whole})${steps(peakSeconds, step)}) or (${average})`;
}
