import { InputError, quote } from "../../units/errors.js";
import { findColumn, hasColumn, headingKey, TIME_HEADINGS, type TableFormat } from "./header.js";
import type { CellOptions, Row } from "./row.js";
import { Samples } from "./samples.js";
import { readTable } from "./table.js";
import { isJson, withTextFile, type FileOptions, type TextFile } from "./text-file.js";

/** One value over time. */
export interface NamedSeries {
  /** The column's heading or the series' labels. Undefined where the source holds only this one. */
  readonly name: string | undefined;
  readonly times: ArrayLike<number>;
  readonly values: ArrayLike<number>;
}

const VALUE_HEADINGS = [/^(?:value|y)$/];
const MAX_SERIES = 1000;

export const describeLabels = (labels: Iterable<readonly [string, string]>): string =>
  `{${[...labels].map(([label, value]) => `${label}=${JSON.stringify(value)}`).join(",")}}`;

export function checkSeriesCount(count: number): void {
  if (count > MAX_SERIES) throw new InputError(`it has over ${MAX_SERIES} series; sum them, or select fewer`);
}

function plainNumber(value: number, unit: string): number {
  if (unit === "" || unit === "%") return value;
  throw new InputError(`${quote(value + unit)} has a unit; export plain numbers`);
}

/** A column named `value` is the series. Without one, each named column beside the time is a series of its own. */
function seriesFormat(byHeading: Map<string, Samples>): TableFormat<Row> {
  return {
    description:
      "Give a reply of Prometheus, or a table with a row for each time, under a header such as timestamp,value",
    missing: (headings) => [
      ...(hasColumn(headings, TIME_HEADINGS) ? [] : ["the time"]),
      ...(headings.filter(Boolean).length > 1 ? [] : ["the value"]),
    ],
    bind(headings) {
      const time = findColumn(headings, TIME_HEADINGS);
      const value = findColumn(headings, VALUE_HEADINGS);
      const others = [...headings.keys()].filter((index) => index !== time && headingKey(headings[index] ?? "") !== "");
      const numbers = value >= 0 ? [value] : others;
      const columns = numbers.map((index) => {
        const heading = headings[index] ?? "";
        const samples = byHeading.get(heading) ?? new Samples();
        byHeading.set(heading, samples);
        return { index, samples };
      });
      checkSeriesCount(byHeading.size);
      const readRow = (row: Row) => {
        const seconds = row.time(time);
        for (const { index, samples } of columns) {
          const number = row.number(index, plainNumber);
          if (number !== undefined) samples.add(seconds, number);
        }
      };
      return { time, numbers, readRow };
    },
  };
}

async function readCsv(file: TextFile, options: CellOptions): Promise<NamedSeries[]> {
  const byHeading = new Map<string, Samples>();
  await readTable(file, seriesFormat(byHeading), options);
  return [...byHeading].map(([name, samples]) => {
    const { times, values, conflicts } = samples.sorted();
    if (conflicts > 0) file.warn(`${conflicts} rows repeat a time with another ${quote(name)}; the highest counts`);
    return { name, times, values };
  });
}

async function readReply(file: TextFile): Promise<NamedSeries[]> {
  const { readReplies } = await import("./reply.js");
  const all: NamedSeries[] = [];
  await readReplies(file, ({ labels, times, values }) =>
    checkSeriesCount(all.push({ name: describeLabels(labels), times, values })),
  );
  return all;
}

/** The series in a CSV file or a saved Prometheus reply, plain or gzip. */
export async function readSeriesFile(path: string, options: FileOptions & CellOptions): Promise<NamedSeries[]> {
  const all = await withTextFile(path, options, (file) => (isJson(file) ? readReply(file) : readCsv(file, options)));
  return all.length === 1 ? all.map((series) => ({ ...series, name: undefined })) : all;
}
