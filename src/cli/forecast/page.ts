import { HISTORY_SECONDS } from "../../decisions/forecast/forecast.js";
import { lastTimeOf } from "../../decisions/forecast/series.js";
import { DAY } from "../../units/duration.js";
import { writeChartPage, type Chart } from "../chart-page.js";
import type { SeriesForecast } from "./print.js";

function chartOf({ series, history, points, reasons }: SeriesForecast): Chart {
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
