import { readFile, writeFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { InputError, messageOf } from "../units/errors.js";

export interface PageChart {
  readonly name: string;
  /** Listed above the chart. */
  readonly notes: readonly string[];
  /** The times, then one column for each line. Null leaves a gap. */
  readonly columns: readonly (readonly (number | null)[])[];
  readonly lines: readonly {
    readonly label: string;
    readonly stroke: string;
    readonly width?: number;
    readonly dash?: readonly number[];
    /** The value holds until the next one. */
    readonly stepped?: boolean;
  }[];
  /** Shades what lies between two columns, the higher one first. */
  readonly bands?: readonly { readonly series: readonly [number, number]; readonly fill: string }[];
  /** Where the chart starts until the reader asks for all of it. */
  readonly shownFrom: number;
}

const STYLE = `
:root { color-scheme: light dark; font: 15px/1.5 system-ui, sans-serif; }
body { max-width: 70rem; margin: 2rem auto; padding: 0 1rem; }
h2 { font-size: 1.1rem; margin: 2rem 0 0.5rem; overflow-wrap: anywhere; }
button { margin-right: 0.5rem; }
.u-select { background: #8884; }`;

// It runs in the browser. Names and notes reach the page only as text nodes.
const DRAW = `
const add = (parent, tag, text = "") => Object.assign(parent.appendChild(document.createElement(tag)), { textContent: text });
const axis = { stroke: "#888", grid: { stroke: "#8883" }, ticks: { stroke: "#8883" } };
const short = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
for (const { name, notes, columns, lines, bands = [], shownFrom } of JSON.parse(document.getElementById("data").textContent)) {
  const section = add(document.body, "section");
  add(section, "h2", name);
  const list = add(section, "ul");
  for (const note of notes) add(list, "li", note);
  if (columns[0].length < 2) continue;
  const show = (min) => chart.setScale("x", { min, max: columns[0].at(-1) });
  add(section, "button", "Recent").onclick = () => show(shownFrom);
  add(section, "button", "All history").onclick = () => show(columns[0][0]);
  const size = () => ({ width: section.clientWidth, height: 320 });
  const chart = new uPlot({
    ...size(),
    axes: [axis, { ...axis, size: 60, values: (_, ticks) => ticks.map(short.format) }],
    series: [{}, ...lines.map((line) => (line.stepped ? { ...line, paths: uPlot.paths.stepped({ align: 1 }) } : line))],
    bands,
  }, columns, section);
  show(shownFrom);
  addEventListener("resize", () => chart.setSize(size()));
}`;

/** One file that needs nothing else, the network included. */
export async function writeChartPage(
  path: string,
  title: "Forecast" | "Simulation",
  charts: readonly PageChart[],
): Promise<void> {
  const asset = (name: string) => readFile(createRequire(import.meta.url).resolve(`uplot/dist/${name}`), "utf8");
  const data = JSON.stringify(charts).replaceAll("<", "\\u003c");
  const page = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<title>davit: ${title}</title>
<style>${await asset("uPlot.min.css")}${STYLE}</style>
<h1>${title}</h1>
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
