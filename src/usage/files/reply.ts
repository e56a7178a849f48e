import { isRecord } from "../../units/collections.js";
import { InputError, quote, within } from "../../units/errors.js";
import { ReplySplitter } from "./reply-splitter.js";
import { Samples } from "./samples.js";
import type { TextFile } from "./text-file.js";

/** One series of a reply. Its samples are in time order, finite and not negative. */
export interface ReplySeries {
  readonly labels: ReadonlyMap<string, string>;
  readonly times: Float64Array;
  readonly values: Float64Array;
}

const NOT_A_REPLY = "this is not a reply of Prometheus; save what /api/v1/query_range returns, or give a CSV file";

const quoteJson = (value: unknown) => quote(typeof value === "string" ? value : JSON.stringify(value));

/** Calls `onSeries` with each series of the saved replies to Prometheus queries in a file. */
export async function readReplies(file: TextFile, onSeries: (series: ReplySeries) => void): Promise<void> {
  const splitter = new ReplySplitter({
    onSeries(value, line) {
      // Query statistics are nested at the same depth as the series.
      if (isRecord(value) && "metric" in value) within(`line ${line}`, () => onSeries(parseSeries(value)));
    },
    onDocument: (value, line) => within(`line ${line}`, () => checkReply(value, file.warn)),
  });
  for await (const chunk of file.chunks) splitter.write(chunk);
  splitter.end();
}

function checkReply(reply: unknown, warn: (message: string) => void): void {
  if (!isRecord(reply)) throw new InputError(NOT_A_REPLY);
  const { status, error, data, warnings } = reply;
  if (status === "error")
    throw new InputError(`the query failed with ${quoteJson(error)}; correct it and save it again`);
  if (!isRecord(data) || !Array.isArray(data.result)) throw new InputError(NOT_A_REPLY);
  if (data.resultType !== "matrix" && data.resultType !== "vector") {
    throw new InputError(`the result is of type ${quoteJson(data.resultType)}; query a metric over a range of time`);
  }
  if (data.result.length === 0) warn("the query matched no series");
  if (Array.isArray(warnings)) for (const warning of warnings) warn(`Prometheus warned: ${quoteJson(warning)}`);
}

function parseSeries({ metric, values, value }: Record<string, unknown>): ReplySeries {
  const points = values ?? (value === undefined ? [] : [value]);
  if (!isRecord(metric) || !Array.isArray(points)) throw new InputError(NOT_A_REPLY);
  const samples = new Samples();
  for (const point of points) {
    const [time, text]: unknown[] = Array.isArray(point) ? point : [];
    const amount = typeof text === "string" && text.trim() !== "" ? Number(text) : text;
    const unknown = text === null || text === "NaN" || text === "+Inf" || text === "-Inf";
    if (typeof time !== "number" || !(time >= 0 && time < 1e10) || !(unknown || Number.isFinite(amount))) {
      throw new InputError(`${quote(JSON.stringify(point))} is not a sample such as [1741111200, "0.25"]`);
    }
    if (typeof amount === "number" && amount >= 0) samples.add(time, amount);
  }
  const labels = Object.entries(metric).filter((label): label is [string, string] => typeof label[1] === "string");
  const sorted = samples.sorted();
  return { labels: new Map(labels), times: sorted.times, values: sorted.values };
}
