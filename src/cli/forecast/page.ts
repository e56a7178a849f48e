import { readFile, writeFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { HISTORY_SECONDS } from "../../forecast/forecast.js";
import { lastTimeOf } from "../../forecast/series.js";
import { DAY } from "../../units/duration.js";
import { InputError, messageOf } from "../../units/errors.js";
import type { SeriesForecast } from "./print.js";

const STYLE = `
:root { color-scheme: light dark; font: 15px/1.5 system-ui, sans-serif; }
body { max-width: 70rem; margin: 2rem auto; padding: 0 1rem; }
h2 { font-size: 1.1rem; margin: 2rem 0 0.5rem; overflow-wrap: anywhere; }
button { margin-right: 0.5rem; }
.u-select { background: #8884; }`;

// It runs in the browser. Names and reasons reach the page only as text nodes.
const DRAW = `
const add = (parent, tag, text = "") => Object.assign(parent.appendChild(document.createElement(tag)), { textContent: text });
const axis = { stroke: "#888", grid: { stroke: "#8883" }, ticks: { stroke: "#8883" } };
const short = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
for (const { name, reasons, columns, shownFrom } of JSON.parse(document.getElementById("data").textContent)) {
  const section = add(document.body, "section");
  add(section, "h2", name);
  const list = add(section, "ul");
  for (const reason of reasons) add(list, "li", reason);
  if (columns[0].length < 2) continue;
  const show = (min) => chart.setScale("x", { min, max: columns[0].at(-1) });
  add(section, "button", "Recent").onclick = () => show(shownFrom);
  add(section, "button", "All history").onclick = () => show(columns[0][0]);
  const size = () => ({ width: section.clientWidth, height: 320 });
  const chart = new uPlot({
    ...size(),
    axes: [axis, { ...axis, size: 60, values: (_, ticks) => ticks.map(short.format) }],
    series: [{}, { label: "History", stroke: "#3b82f6" }, { label: "Forecast", stroke: "#ea580c", width: 2 },
      { label: "Upper bound", stroke: "#ea580c", dash: [4, 4] }],
    bands: [{ series: [3, 2], fill: "#ea580c22" }],
  }, columns, section);
  show(shownFrom);
  addEventListener("resize", () => chart.setSize(size()));
}`;

function chartOf({ series, history, points, reasons }: SeriesForecast) {
  const end = lastTimeOf(history);
  const allTimes = Array.from(history.times);
  const first = allTimes.findIndex((time) => time >= end - HISTORY_SECONDS);
  const times = allTimes.slice(first);
  const past = times.map(() => null);
  const horizonSeconds = (points.at(-1)?.timestamp ?? end) - end;
  return {
    name: series,
    reasons: reasons.map(({ message }) => (points.length > 0 ? message : `no forecast: ${message}`)),
    shownFrom: Math.max(times[0] ?? 0, end - Math.max(DAY, 4 * horizonSeconds)),
    columns: [
      [...times, ...points.map(({ timestamp }) => timestamp)],
      [...Array.from(history.values).slice(first), ...points.map(() => null)],
      [...past, ...points.map(({ value }) => value)],
      [...past, ...points.map(({ upper }) => upper)],
    ],
  };
}

/** One file that needs nothing else, the network included. */
export async function writePage(path: string, results: readonly SeriesForecast[]): Promise<void> {
  const asset = (name: string) => readFile(createRequire(import.meta.url).resolve(`uplot/dist/${name}`), "utf8");
  const data = JSON.stringify(results.map(chartOf)).replaceAll("<", "\\u003c");
  const page = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<title>davit forecast</title>
<style>${await asset("uPlot.min.css")}${STYLE}</style>
<h1>Forecast</h1>
<p>Times are local. Drag across a chart to zoom in.</p>
<script type="application/json" id="data">${data}</script>
<script>${await asset("uPlot.iife.min.js")}</script>
<script>${DRAW}</script>
</html>
`;
  await writeFile(path, page).catch((cause: unknown) => {
    throw new InputError(`--html: cannot write the page: ${messageOf(cause)}`, { cause });
  });
}
