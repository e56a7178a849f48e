import type { Forecast, TimeSeries } from "../../decisions/forecast/series.js";
import { formatTime } from "../../units/time.js";
import { printData, printLines, printTable, warn } from "../output.js";

export interface SeriesForecast extends Forecast {
  readonly series: string;
  readonly history: TimeSeries;
}

const MAX_ROWS = 12;
const rounded = (value: number) => Number(value.toPrecision(4));

export async function printForecasts(
  results: readonly SeriesForecast[],
  format: "table" | "json" | "yaml" | "csv",
): Promise<void> {
  if (format === "json" || format === "yaml") {
    return printData(
      format,
      results.map(({ series, points, accuracy, reasons }) => ({ series, points, accuracy, reasons })),
    );
  }
  if (format === "csv") {
    for (const { series, points, reasons } of results) {
      if (points.length === 0) warn(`${series}: no forecast: ${reasons.map(({ message }) => message).join("; ")}`);
    }
    const rows = results.flatMap(({ series, points }) =>
      points.map(({ timestamp, value, upper }) => [series, timestamp, value, upper]),
    );
    return printTable("csv", { head: ["series", "timestamp", "value", "upper"], rows });
  }
  for (const [index, result] of results.entries()) {
    printLines([...(index > 0 ? [""] : []), `== ${result.series}`]);
    await printSummary(result);
  }
}

/** A long forecast is shown in stretches, each with its highest figures. */
async function printSummary({ points, reasons }: Forecast): Promise<void> {
  const size = Math.ceil(points.length / MAX_ROWS);
  const rows = [];
  for (let first = 0; first < points.length; first += size) {
    const stretch = points.slice(first, first + size);
    const highest = (field: "value" | "upper") =>
      rounded(stretch.reduce((most, point) => Math.max(most, point[field]), -Infinity));
    rows.push([formatTime(stretch.at(-1)?.timestamp ?? 0), highest("value"), highest("upper")]);
  }
  if (rows.length > 0)
    await printTable("table", { head: ["UNTIL", "VALUE", "UPPER"], rows, alignRight: ["VALUE", "UPPER"] });
  printLines(reasons.map(({ message }) => `  - ${rows.length > 0 ? "" : "no forecast: "}${message}`));
}
