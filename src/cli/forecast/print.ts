import { HISTORY_SECONDS } from "../../decisions/forecast/forecast.js";
import { lastTimeOf, type Forecast, type TimeSeries } from "../../decisions/forecast/series.js";
import { DAY } from "../../units/duration.js";
import { formatTime } from "../../units/time.js";
import { writeChartPage, type PageChart } from "../chart-page.js";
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

function chartOf({ series, history, points, reasons }: SeriesForecast): PageChart {
  const end = lastTimeOf(history);
  const allTimes = Array.from(history.times);
  const first = allTimes.findIndex((time) => time >= end - HISTORY_SECONDS);
  const times = allTimes.slice(first);
  const past = times.map(() => null);
  const horizonSeconds = (points.at(-1)?.timestamp ?? end) - end;
  return {
    name: series,
    notes: reasons.map(({ message }) => (points.length > 0 ? message : `no forecast: ${message}`)),
    shownFrom: Math.max(times[0] ?? 0, end - Math.max(DAY, 4 * horizonSeconds)),
    columns: [
      [...times, ...points.map(({ timestamp }) => timestamp)],
      [...Array.from(history.values).slice(first), ...points.map(() => null)],
      [...past, ...points.map(({ value }) => value)],
      [...past, ...points.map(({ upper }) => upper)],
    ],
    lines: [
      { label: "History", stroke: "#3b82f6" },
      { label: "Forecast", stroke: "#ea580c", width: 2 },
      { label: "Upper bound", stroke: "#ea580c", dash: [4, 4] },
    ],
    bands: [{ series: [3, 2], fill: "#ea580c22" }],
  };
}

export function writePage(path: string, results: readonly SeriesForecast[]): Promise<void> {
  return writeChartPage(path, "Forecast", results.map(chartOf));
}
