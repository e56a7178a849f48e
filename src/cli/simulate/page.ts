import { DAY } from "../../units/duration.js";
import { writeChartPage } from "../chart-page.js";
import { assumptionsOf, titleOf, totalsTable, type Report } from "./report.js";

export function writePage(path: string, { steps, summary }: Report): Promise<void> {
  const { metric, from, to } = summary;
  const totals = totalsTable(summary).rows.map(
    ([name, hours, short, changes]) =>
      `${name}: ${hours} replica-hours, ${metric ? `${short} short of capacity, ` : ""}${changes} changes of scale`,
  );
  const lines = [
    { label: "This autoscaler, ready pods", stroke: "#ea580c", width: 2, values: steps.map((step) => step.ready) },
    { label: "Plain HPA, ready pods", stroke: "#16a34a", values: steps.map((step) => step.plainReady) },
    ...(metric
      ? [
          {
            label: "Load, in full pods",
            stroke: "#3b82f6",
            values: steps.map(({ load = 0 }) => load / metric.podCapacity),
          },
        ]
      : []),
  ];
  return writeChartPage(path, "Simulation", [
    {
      name: titleOf(summary),
      notes: [...totals, ...assumptionsOf(summary)],
      columns: [steps.map(({ timestamp }) => timestamp), ...lines.map(({ values }) => values)],
      lines: lines.map(({ label, stroke, width }) => ({ label, stroke, width, stepped: true })),
      shownFrom: Math.max(from, to - 7 * DAY),
    },
  ]);
}
