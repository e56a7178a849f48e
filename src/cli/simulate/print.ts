import type { Step } from "../../decisions/autoscale/simulation/simulate.js";
import { formatTime } from "../../units/time.js";
import { printData, printLines, printTable, type Table } from "../output.js";
import { assumptionsOf, titleOf, totalsTable, type Report } from "./report.js";

const MAX_CHANGES = 40;
const MAX_STRETCHES = 28;
const COLUMNS = [
  "timestamp",
  "replicas",
  "ready",
  "minReplicas",
  "load",
  "plainReplicas",
  "plainReady",
  "reason",
] as const;

export async function printReport(report: Report, format: "table" | "json" | "yaml" | "csv"): Promise<void> {
  const { steps, summary } = report;
  if (format === "json" || format === "yaml") return printData(format, report);
  if (format === "csv") {
    return printTable("csv", { head: COLUMNS, rows: steps.map((step) => COLUMNS.map((column) => step[column])) });
  }
  const changes = steps.filter(({ replicas }, index) => replicas !== steps[index - 1]?.replicas);
  printLines([`== ${titleOf(summary)}`]);
  await printTable("table", changes.length <= MAX_CHANGES ? changesTable(changes) : stretchesTable(steps));
  printLines([""]);
  await printTable("table", totalsTable(summary));
  printLines(assumptionsOf(summary).map((line) => `  - ${line}`));
}

function changesTable(changes: readonly Step[]): Table {
  return {
    head: ["FROM", "REPLICAS", "PLAIN HPA", "WHY"],
    rows: changes.map((step) => [formatTime(step.timestamp), step.replicas, step.plainReplicas, step.reason]),
    alignRight: ["REPLICAS", "PLAIN HPA"],
  };
}

/** Too many changes to list are shown in stretches, each with its range. */
function stretchesTable(steps: readonly Step[]): Table {
  const size = Math.ceil((steps.length - 1) / MAX_STRETCHES);
  const rows = [];
  for (let first = 0; first < steps.length - 1; first += size) {
    const stretch = steps.slice(first, first + size + 1);
    const range = (field: "load" | "replicas" | "plainReplicas") => {
      const values = stretch.flatMap((step) => step[field] ?? []);
      const ends = [Math.min(...values), Math.max(...values)].map((end) => Number(end.toPrecision(5)));
      return values.length === 0 ? "-" : [...new Set(ends)].join(" to ");
    };
    rows.push([formatTime(steps[first]!.timestamp), range("load"), range("replicas"), range("plainReplicas")]);
  }
  return { head: ["FROM", "LOAD", "REPLICAS", "PLAIN HPA"], rows };
}
