import type Plot from "uplot";
import { h, type Child } from "./dom.js";
import { moment } from "./format.js";
import { align, type Aligned } from "./lines.js";
import { draw, type Drawing } from "./plot.js";

const KEY_STEPS = new Map([
  ["ArrowLeft", -1],
  ["ArrowRight", 1],
  ["PageUp", -12],
  ["PageDown", 12],
  ["Home", -Infinity],
  ["End", Infinity],
]);

const figure = (title: string, legend: Child, ...content: Child[]) =>
  h("figure", {}, h("figcaption", {}, h("h3", {}, title), h("span", { class: "legend" }, legend)), content);

export const blankChart = (title: string, why: string, below?: Child): HTMLElement =>
  figure(title, undefined, h("div", { class: "plot blank" }, why), h("p", { class: "readout" }), below);

function describe({ lines, format }: Drawing, [times, ...columns]: Aligned, index: number): string {
  const values = lines.flatMap(({ label }, line) => {
    const value = columns[line]?.[index];
    return value == null ? [] : `${label} ${format(value)}`;
  });
  return [moment(times[index] ?? 0), ...values].join(" · ");
}

/** The pointer or the arrow keys read its values. It is resized with its box, until the box leaves the page. */
export function chart(title: string, drawing: Drawing, below?: Child): HTMLElement {
  const data = align(drawing.lines);
  const [times] = data;
  const label = `${title} chart. The arrow keys read its values.`;
  const box = h("div", { class: "plot", tabindex: "0", role: "img", "aria-label": label, "data-key": title });
  const readout = h("p", { class: "readout", "aria-live": "polite" });
  let plot: Plot | undefined;
  let position: number | undefined;
  const read = (index: number | undefined) => {
    position = index;
    readout.textContent = index === undefined ? "" : describe(drawing, data, index);
  };
  const observer = new ResizeObserver(() => {
    if (box.isConnected) {
      if (plot === undefined) plot = draw(box, drawing, data, read);
      else plot.setSize({ width: box.clientWidth, height: box.clientHeight });
    } else {
      observer.disconnect();
      plot?.destroy();
    }
  });
  observer.observe(box);
  box.addEventListener("keydown", (event) => {
    const step = KEY_STEPS.get(event.key);
    if (step === undefined || event.altKey || plot === undefined) return;
    event.preventDefault();
    const index = Math.max(0, Math.min(times.length - 1, (position ?? (step < 0 ? times.length : -1)) + step));
    plot.setCursor({ left: plot.valToPos(times[index] ?? 0, "x"), top: 0 });
    read(index);
  });
  const legend = drawing.lines.map((line) =>
    h("span", {}, h("i", { class: `${line.tone}${line.dashed ? " dashed" : ""}` }), line.label),
  );
  return figure(title, legend, box, readout, below);
}
