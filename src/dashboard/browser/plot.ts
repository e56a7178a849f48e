// Drawing with uPlot, which the page loads as a script of its own.
import type Plot from "uplot";
import type { Aligned, Line } from "./lines.js";
import type { Tone } from "./parts.js";

declare const uPlot: typeof Plot;

export interface Drawing {
  readonly lines: readonly Line[];
  readonly from: number;
  readonly to: number;
  readonly format: (value: number) => string;
  /** Ticks fall on whole numbers, or on powers of two. */
  readonly ticks?: "whole" | "binary";
  /** Marked with a vertical line. */
  readonly now?: number;
}

const INCREMENTS = {
  whole: [1, 10, 100, 1000, 10_000].flatMap((power) => [power, 2 * power, 5 * power]),
  binary: Array.from({ length: 40 }, (_, index) => 2 ** (index + 10)),
};
const DAY = new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short" });
const TIME = new Intl.DateTimeFormat("en-GB", { hour: "2-digit", minute: "2-digit" });

function timeLabel(unixSeconds: number): string {
  const time = TIME.format(unixSeconds * 1000);
  return time === "00:00" ? DAY.format(unixSeconds * 1000) : time;
}

/** A canvas knows no CSS variables, so each colour is resolved as the scheme now has it. */
function colour(name: Tone | "line", alpha = 1): string {
  const probe = document.body.appendChild(document.createElement("i"));
  probe.style.color = `var(--${name})`;
  const resolved = getComputedStyle(probe).color;
  probe.remove();
  return resolved.replace(/\)$/, `, ${alpha})`);
}

function seriesOf({ tone, dashed, filled, stepped }: Line): Plot.Series {
  return {
    stroke: colour(tone),
    width: 1.5,
    points: { show: false, filter: lonePoints, fill: colour(tone), size: 4 },
    ...(dashed && { dash: [5, 4].map((length) => length * devicePixelRatio) }),
    ...(filled && { fill: colour(tone, 0.12) }),
    ...(stepped && { paths: uPlot.paths.stepped?.({ align: 1 }) }),
  };
}

/** A sample without neighbours, as a short job leaves, makes no line and would go unseen. */
function lonePoints({ data }: Plot, series: number): number[] {
  const known = [...(data[series] ?? [])].flatMap((value, index) => (value === undefined ? [] : { value, index }));
  const isGap = (place: number) => (known[place]?.value ?? null) === null;
  return known.flatMap(({ index }, place) => (!isGap(place) && isGap(place - 1) && isGap(place + 1) ? index : []));
}

function markMoment(plot: Plot, time: number): void {
  const { ctx, bbox } = plot;
  const x = Math.round(plot.valToPos(time, "x", true));
  if (x < bbox.left || x > bbox.left + bbox.width) return;
  ctx.save();
  ctx.fillStyle = colour("muted");
  ctx.fillRect(x, bbox.top, 1, bbox.height);
  ctx.textAlign = "left";
  ctx.textBaseline = "bottom";
  ctx.fillText("now", x + 4 * devicePixelRatio, bbox.top + bbox.height - 2);
  ctx.restore();
}

export function draw(
  into: HTMLElement,
  drawing: Drawing,
  data: Aligned,
  onCursor: (index: number | undefined) => void,
): Plot {
  const { lines, from, to, format, ticks, now } = drawing;
  const axis = { stroke: colour("muted"), font: `11px ${getComputedStyle(into).fontFamily}`, ticks: { show: false } };
  const options: Plot.Options = {
    width: into.clientWidth,
    height: into.clientHeight,
    padding: [8, 16, 0, 0],
    legend: { show: false },
    cursor: { y: false, drag: { x: false } },
    scales: { x: { range: [from, to] }, y: { range: (_, _min, max) => [0, 1.08 * max || 1] } },
    axes: [
      { ...axis, size: 26, space: 64, grid: { show: false }, values: (_, times) => times.map(timeLabel) },
      {
        ...axis,
        size: 50,
        grid: { stroke: colour("line"), width: 1 },
        values: (_, values) => values.map(format),
        ...(ticks && { incrs: INCREMENTS[ticks] }),
      },
    ],
    series: [{}, ...lines.map(seriesOf)],
    hooks: {
      setCursor: [({ cursor }) => onCursor(cursor.idx ?? undefined)],
      draw: now === undefined ? [] : [(plot) => markMoment(plot, now)],
    },
  };
  return new uPlot(options, data, into);
}
