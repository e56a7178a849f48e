// Charts are drawn here as SVG, so that the page needs no script and survives mail and printing.
import { DAY } from "../../units/duration.js";
import { formatTime } from "../../units/time.js";
import { type Markup, markup } from "./markup.js";

export interface Line {
  /** Its class in the style sheet. */
  readonly style: string;
  readonly label: string;
  /** One for each day. Undefined leaves a gap. */
  readonly values: readonly (number | undefined)[];
}

export interface DailyChart {
  readonly title: string;
  readonly starts: readonly number[];
  /** Drawn as bars, behind the lines. */
  readonly usage: Line;
  readonly lines: readonly Line[];
}

const [WIDTH, HEIGHT] = [520, 250];
const PLOT = { left: 44, top: 10, width: 468, height: 214 };
const MAX_DATES = 6;
const SHORT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const DATE = new Intl.DateTimeFormat("en", { month: "short", day: "numeric", timeZone: "UTC" });

const tenths = (pixels: number) => Math.round(10 * pixels) / 10;

/** Round values from zero to the first one at or above `highest`. */
function ticksUpTo(highest: number): number[] {
  const rough = (highest || 1) / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= rough) ?? 10);
  return Array.from({ length: Math.ceil((highest || 1) / step) + 1 }, (_, index) => index * step);
}

export function dailyChart({ title, starts, usage, lines }: DailyChart): Markup {
  const all = [usage, ...lines];
  const ticks = ticksUpTo(Math.max(0, ...all.flatMap(({ values }) => values.map((value) => value ?? 0))));
  const first = starts[0] ?? 0;
  const dayWidth = PLOT.width / (((starts.at(-1) ?? 0) - first) / DAY + 1);
  const x = (start: number, share = 0) => tenths(PLOT.left + ((start - first) / DAY + share) * dayWidth);
  const y = (value: number) => tenths(PLOT.top + PLOT.height * (1 - value / ticks.at(-1)!));

  const grid = ticks.map(
    (tick) => markup`<path class="grid" d="M${PLOT.left} ${y(tick)}h${PLOT.width}"/>
<text x="${PLOT.left - 8}" y="${y(tick) + 4}" text-anchor="end">${SHORT.format(tick)}</text>`,
  );
  const dates = starts
    .filter((_, day) => day % Math.ceil(starts.length / MAX_DATES) === 0)
    .map(
      (at) => markup`<text x="${x(at, 0.5)}" y="${HEIGHT - 6}" text-anchor="middle">${DATE.format(1000 * at)}</text>`,
    );
  const bars = starts.map((start, day) => {
    const value = usage.values[day];
    if (value === undefined) return "";
    const figures = all.flatMap(({ label, values: { [day]: each } }) =>
      each === undefined ? [] : `${label}: ${SHORT.format(each)}`,
    );
    const outline = `M${x(start, 0.12)} ${y(0)}V${y(value)}H${x(start, 0.88)}V${y(0)}z`;
    return markup`<path class="bar" d="${outline}"><title>${[formatTime(start), ...figures].join("\n")}</title></path>`;
  });
  const steps = lines.map(({ style, values }) => {
    const pieces = starts.map((start, day) => {
      const value = values[day];
      if (value === undefined) return "";
      const joins = values[day - 1] !== undefined && starts[day - 1] === start - DAY;
      return `${joins ? "V" : `M${x(start)} `}${y(value)}H${x(start, 1)}`;
    });
    return markup`<path class="line ${style}" d="${pieces}"/>`;
  });
  const legend = all
    .filter(({ values }) => values.some((value) => value !== undefined))
    .map(({ style, label }) => markup`<li><i class="${style}"></i>${label}</li>`);
  return markup`<figure><figcaption>${title}</figcaption>
<svg viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" aria-label="${title}">${grid}${dates}${bars}${steps}</svg>
<ul class="legend">${legend}</ul></figure>`;
}
