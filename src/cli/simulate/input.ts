import { HPA_SYNC_SECONDS } from "../../decisions/autoscale/simulation/scenario.js";
import { lastTimeOf, type TimeSeries } from "../../decisions/forecast/series.js";
import { DAY, formatDuration, MINUTE } from "../../units/duration.js";
import { InputError, quote } from "../../units/errors.js";
import { floorToStep, formatTime } from "../../units/time.js";
import type { CellOptions } from "../../usage/files/row.js";
import { readSeriesFile } from "../../usage/files/series-file.js";
import type { FileOptions } from "../../usage/files/text-file.js";
import type { Warn } from "../output.js";

const MAX_LOAD = 1e15;
const NAMES_LISTED = 5;

/** The one series of a file, or the one that `column` names. */
export async function readLoad(
  path: string,
  column: string | undefined,
  options: FileOptions & CellOptions,
): Promise<TimeSeries> {
  const all = await readSeriesFile(path, options);
  const series = all.length === 1 ? all[0] : all.find(({ name }) => name === column);
  if (series === undefined && all.length > 0) {
    const names = all.slice(0, NAMES_LISTED).map(({ name }) => quote(name));
    throw new InputError(
      `${path} holds ${all.length} series; sum them, or pick with --column from ${names.join(", ")}`,
    );
  }
  if (series === undefined || series.times.length < 2) {
    throw new InputError(`${path} has fewer than two samples; give the load over time`);
  }
  const values = Array.from(series.values);
  const bad = values.findIndex((value) => value < 0 || value > MAX_LOAD);
  if (bad >= 0) {
    const sample = `${values[bad]} at ${formatTime(series.times[bad]!)}`;
    throw new InputError(`${path}: ${sample} is no load; give totals from 0 to ${MAX_LOAD.toExponential()}`);
  }
  return series;
}

const DEFAULT_SPAN_SECONDS = 7 * DAY;
const MAX_SERIES_SPAN_SECONDS = 62 * DAY;
const MAX_CALENDAR_SPAN_SECONDS = 366 * DAY;
const MAX_STEPS = 100_000;

export interface SimulationSpan {
  readonly from: number;
  readonly to: number;
}

/** By default a week: the series' last, or without one the week from the start of the day of `now`, in UTC. */
export function spanOf(
  asked: Partial<SimulationSpan>,
  load: TimeSeries | undefined,
  now: number,
  warn: Warn,
): SimulationSpan {
  if ((asked.from ?? -Infinity) >= (asked.to ?? Infinity)) throw new InputError("--from is not before --to; swap them");
  const [first, last] = load ? [load.times[0]!, lastTimeOf(load)] : [-Infinity, Infinity];
  const usualEnd = load ? last : floorToStep(now, DAY) + DEFAULT_SPAN_SECONDS;
  const end = asked.to ?? (asked.from === undefined ? usualEnd : asked.from + DEFAULT_SPAN_SECONDS);
  const to = Math.floor(Math.min(last, end));
  const from = Math.ceil(Math.max(first, asked.from ?? to - DEFAULT_SPAN_SECONDS));
  const extent = () => `the series runs from ${formatTime(first)} to ${formatTime(last)}`;
  if (from >= to) throw new InputError(load ? `${extent()}; give --from and --to within it` : "the span is under 1s");
  if ((asked.from ?? first) < first || (asked.to ?? last) > last) warn(`${extent()}, so the span is cut to it`);
  const most = load ? MAX_SERIES_SPAN_SECONDS : MAX_CALENDAR_SPAN_SECONDS;
  if (to - from > most) {
    throw new InputError(
      `--from and --to are ${formatDuration(to - from)} apart; give at most ${formatDuration(most)}`,
    );
  }
  return { from, to };
}

/** The distance between the steps that are reported. By default a minute, or a quarter of an hour if that is too many. */
export function stepFor({ from, to }: SimulationSpan, asked: number | undefined): number {
  const fits = (seconds: number) => (to - from) / seconds <= MAX_STEPS;
  if (asked === undefined) return fits(MINUTE) ? MINUTE : 15 * MINUTE;
  if (asked === 0 || asked % HPA_SYNC_SECONDS !== 0)
    throw new InputError(`--step: give a multiple of ${HPA_SYNC_SECONDS}s`);
  if (!fits(asked)) throw new InputError(`--step: that makes over ${MAX_STEPS} steps; raise it, or shorten the span`);
  return asked;
}
