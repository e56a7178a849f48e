import { InputError, quote } from "../../units/errors.js";
import type { Resource } from "../../units/resources.js";
import type { WorkloadSeries } from "../series.js";
import { STANDARD_INPUT } from "./bytes.js";
import { plausibilityWarnings, withoutImpossible } from "./plausibility.js";
import type { ReplySet } from "./reply-set.js";
import type { CellOptions } from "./row.js";
import { readTable } from "./table.js";
import { type FileOptions, isJson, withTextFile } from "./text-file.js";
import { usageFormat } from "./usage-csv.js";
import { type Selection, UsageSet } from "./usage-set.js";

export interface UsageFile {
  readonly path: string;
  /** What a Prometheus reply measures, if its series have no known metric name. */
  readonly resource?: Resource;
}

export type UsageFileOptions = FileOptions & CellOptions & Selection;

/** `FILE`, `cpu=FILE` or `memory=FILE`. */
export function parseUsageFile(argument: string): UsageFile {
  if (argument.startsWith("cpu=")) return { path: argument.slice("cpu=".length), resource: "cpu" };
  if (argument.startsWith("memory=")) return { path: argument.slice("memory=".length), resource: "memory" };
  return { path: argument };
}

/** The usage in CSV files and saved Prometheus replies. The format is detected from the content, not the name. */
export async function readUsageFiles(
  files: readonly UsageFile[],
  options: UsageFileOptions,
): Promise<WorkloadSeries[]> {
  if (files.filter(({ path }) => path === STANDARD_INPUT).length > 1) {
    throw new InputError("standard input can be read only once; give - once");
  }
  const usage = new UsageSet(options);
  let replies: ReplySet | undefined;
  for (const { path, resource } of files) {
    await withTextFile(path, options, async (file) => {
      if (isJson(file)) {
        replies ??= new (await import("./reply-set.js")).ReplySet();
        return replies.read(file, resource);
      }
      if (resource === undefined) return readTable(file, usageFormat(usage), options);
      if (file.start === "") throw new InputError("it is empty; save the reply again");
      const problem = `${resource}= is for Prometheus replies, and this is not JSON; give the path alone`;
      throw new InputError(
        `${problem} for a table, or remove the ${quote(file.start.split(/[\r\n]/, 1)[0])} before a reply`,
      );
    });
  }
  replies?.addTo(usage, options.onWarning);
  const series = withoutImpossible(usage.series(options.onWarning), options.onWarning);
  for (const warning of plausibilityWarnings(series)) options.onWarning(warning);
  return series;
}
