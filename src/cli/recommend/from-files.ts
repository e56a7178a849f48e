import { InputError } from "../../units/errors.js";
import { formatTime } from "../../units/time.js";
import { fileSize } from "../../usage/files/bytes.js";
import { parseUsageFile, readUsageFiles, type UsageFileOptions } from "../../usage/files/read.js";
import type { WorkloadSeries } from "../../usage/series.js";
import { withProgress } from "../progress.js";

/** The usage in the files named after `--usage`. */
export async function seriesFromFiles(names: readonly string[], options: UsageFileOptions): Promise<WorkloadSeries[]> {
  const files = names.map(parseUsageFile);
  const sizes = await Promise.all(files.map(({ path }) => fileSize(path)));
  // A pipe has no size, and NaN draws no bar.
  const totalBytes = sizes.reduce((sum: number, size) => sum + (size ?? NaN), 0);
  let doneBytes = 0;
  const series = await withProgress("Reading", (report) =>
    readUsageFiles(files, { ...options, onRead: (bytes) => report((doneBytes += bytes), totalBytes) }),
  );
  if (series.length === 0) throw noSamples(options);
  return series;
}

function noSamples({ namespaces, until }: UsageFileOptions): InputError {
  const where = namespaces === undefined ? "" : ` in namespace ${namespaces.join(" or ")}`;
  const when = until === undefined ? "" : ` up to ${formatTime(until)}`;
  const flags = [...(where ? ["--namespace"] : []), ...(when ? ["--until"] : [])].join(" and ");
  return new InputError(`the input has no usage of any container${where}${when}; check ${flags || "the export"}`);
}
