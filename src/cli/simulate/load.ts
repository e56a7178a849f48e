import type { TimeSeries } from "../../decisions/forecast/series.js";
import { InputError, quote } from "../../units/errors.js";
import { formatTime } from "../../units/time.js";
import type { CellOptions } from "../../usage/files/row.js";
import { readSeriesFile } from "../../usage/files/series-file.js";
import type { FileOptions } from "../../usage/files/text-file.js";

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
