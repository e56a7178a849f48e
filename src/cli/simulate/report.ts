import type { Comparison, Step } from "../../decisions/autoscale/simulation/simulate.js";
import type { PlainTotals } from "../../decisions/autoscale/simulation/equal-cost.js";
import type { Totals } from "../../decisions/autoscale/simulation/replay.js";
import { formatDuration } from "../../units/duration.js";
import { formatTime } from "../../units/time.js";
import type { Table } from "../output.js";

export interface Summary extends Comparison {
  readonly kind: string;
  readonly name: string;
  readonly from: number;
  readonly to: number;
  /** The metric that the series stands for, and what one pod can carry of it. Absent without a series. */
  readonly metric: { readonly name: string; readonly podCapacity: number } | undefined;
  readonly startUpSeconds: number;
}

export interface Report {
  readonly steps: readonly Step[];
  readonly summary: Summary;
}

export const titleOf = ({ kind, name, from, to }: Summary): string =>
  `${kind} ${name} from ${formatTime(from)} to ${formatTime(to)}`;

export function assumptionsOf({ metric, startUpSeconds, plainAtEqualCost }: Summary): string[] {
  if (metric === undefined) return ["there is no series, so the workload is idle and only the calendar acts"];
  return [
    `a pod carries up to ${metric.podCapacity} of ${metric.name}, and takes ${formatDuration(startUpSeconds)} to start`,
    ...(plainAtEqualCost ? [] : ["no target makes the plain HPA cost as much"]),
  ];
}

const targetText = ({ target }: PlainTotals) => target.averageValue ?? `${target.averageUtilization}%`;

export function totalsTable({ autoscaler, plain, plainAtEqualCost, metric }: Summary): Table {
  const row = (name: string, { replicaHours, shortSeconds, scaleChanges, peakReplicas }: Totals) => [
    name,
    replicaHours.toFixed(1),
    metric ? formatDuration(shortSeconds) : "-",
    scaleChanges,
    peakReplicas,
  ];
  const alignRight = ["REPLICA-HOURS", "SHORT OF CAPACITY", "CHANGES", "PEAK"];
  const rows = [
    row("this autoscaler", autoscaler),
    row(metric ? `plain HPA at ${targetText(plain)}` : "plain HPA", plain),
    ...(plainAtEqualCost ? [row(`plain HPA at equal cost (${targetText(plainAtEqualCost)})`, plainAtEqualCost)] : []),
  ];
  return { head: ["", ...alignRight], rows, alignRight };
}
