import { Command, Option } from "commander";
import { DEFAULT_WINDOW_SECONDS } from "../../api/prediction/prediction.js";
import {
  checkHorizon,
  forecast,
  FORECAST_ALGORITHMS,
  forecastAll,
  forecastWith,
  HISTORY_SECONDS,
  isAggregated,
  type ForecastAlgorithm,
  type ForecastSettings,
} from "../../decisions/forecast/forecast.js";
import { lastTimeOf, resample } from "../../decisions/forecast/series.js";
import { MINUTE, parseDuration } from "../../units/duration.js";
import { InputError, within } from "../../units/errors.js";
import { floorToStep, systemClock } from "../../units/time.js";
import { checkSeriesCount, describeLabels, readSeriesFile } from "../../usage/files/series-file.js";
import { addFileOptions, fileOptions, type FileFlags } from "../file-options.js";
import { outputOption, withDeferredWarnings, type Warn } from "../output.js";
import { withProgress, type ReportProgress } from "../progress.js";
import { addPrometheusOptions, prometheusFromOptions, type PrometheusFlags } from "../prometheus-options.js";
import { printForecasts, writePage, type SeriesForecast } from "./print.js";

const FORMATS = ["table", "json", "yaml", "csv"] as const;

interface Flags extends PrometheusFlags, FileFlags {
  readonly series?: readonly string[];
  readonly query?: string;
  readonly horizon?: number;
  readonly filename?: string;
  readonly metric?: string;
  readonly algorithm: ForecastAlgorithm;
  readonly html?: string;
  readonly output: (typeof FORMATS)[number];
}

type NamedHistory = Pick<SeriesForecast, "series" | "history">;

const EXAMPLES = `
Examples:
  davit forecast --series examples/load.csv --horizon 6h --html forecast.html
  davit forecast --series a.csv b.csv.gz --horizon 1h --algorithm dsp -o json
  davit forecast --series examples/load.csv -f manifests/examples/prediction.yaml --metric cpu
  davit forecast --prometheus http://localhost:9090 --query 'sum(rate(http_requests_total[5m]))' --horizon 1h`;

export function command(): Command {
  const horizon = (text: string) => within("--horizon", () => checkHorizon(parseDuration(text)));
  const command = new Command("forecast")
    .description("forecast a series from its last sample on")
    .option("--series <file...>", "CSV or saved Prometheus replies, plain or gzip; - is standard input")
    .addOption(new Option("--query <promql>", "the series to read from --prometheus").conflicts("series"))
    .option("--horizon <duration>", "how far ahead, such as 1h; at most 7d (with -f: two windows)", horizon)
    .addOption(
      new Option("-f, --filename <file>", "use the algorithm of a TimeSeriesPrediction or an EHPA").conflicts(
        "algorithm",
      ),
    )
    .option("--metric <identifier>", "with -f: which of the object's metrics")
    .addOption(
      new Option("--algorithm <name>", "dsp and percentile are Crane's").choices(FORECAST_ALGORITHMS).default("davit"),
    )
    .option("--html <file>", "also draw history and forecast to this file")
    .addOption(outputOption(FORMATS))
    .addHelpText("after", EXAMPLES)
    .action(run);
  return addPrometheusOptions(addFileOptions(command));
}

async function run(flags: Flags): Promise<void> {
  const { algorithm, html } = flags;
  const { settings, horizonSeconds } = await chooseSettings(flags);
  const results: SeriesForecast[] = [];
  await withDeferredWarnings((onWarning) =>
    withProgress("Forecasting", async (report) => {
      const inputs = flags.series ? fromFiles(flags, onWarning, report) : fromPrometheus(flags, settings);
      const all = settings
        ? bySettings(flags.series ? atStep(inputs, settings) : inputs, settings, horizonSeconds)
        : byDefaults(inputs, algorithm, horizonSeconds);
      // Only a drawing needs the history any further.
      for await (const result of all) results.push(html ? result : { ...result, history: { times: [], values: [] } });
    }),
  );
  if (html !== undefined) await writePage(html, results);
  await printForecasts(results, flags.output);
}

async function chooseSettings({ filename, metric, horizon }: Flags) {
  if (filename === undefined) {
    if (metric !== undefined) throw new InputError("--metric picks from an object; give its file with -f");
    if (horizon === undefined) throw new InputError("--horizon is required; give a duration such as 1h");
    return { settings: undefined, horizonSeconds: horizon };
  }
  const { readObjectSettings } = await import("./settings-file.js");
  const { settings, windowSeconds = DEFAULT_WINDOW_SECONDS } = await readObjectSettings(filename, metric);
  return { settings, horizonSeconds: horizon ?? 2 * windowSeconds };
}

async function* fromFiles(flags: Flags, onWarning: Warn, report: ReportProgress): AsyncGenerator<NamedHistory> {
  const { series: paths = [] } = flags;
  for (const [index, path] of paths.entries()) {
    report(index, paths.length);
    for (const history of await readSeriesFile(path, fileOptions(flags, onWarning))) {
      yield { series: history.name === undefined ? path : `${path}: ${history.name}`, history };
    }
  }
}

async function* fromPrometheus(flags: Flags, settings: ForecastSettings | undefined): AsyncGenerator<NamedHistory> {
  const { query } = flags;
  const client = prometheusFromOptions(flags);
  if (client === undefined || query === undefined) {
    throw new InputError("no series to read; give --series FILE, or both --prometheus URL and --query");
  }
  const { stepSeconds = MINUTE, historySeconds = HISTORY_SECONDS } = settings ?? {};
  const to = floorToStep(systemClock(), stepSeconds);
  const range = { from: to - floorToStep(historySeconds, stepSeconds), to, stepSeconds };
  const all = await client.queryRange(query, range, new AbortController().signal);
  within("--query", () => checkSeriesCount(all.length));
  if (all.length === 0) yield { series: query, history: { times: [], values: [] } };
  for (const history of all)
    yield { series: all.length === 1 ? query : describeLabels(Object.entries(history.labels)), history };
}

/** At each series' own step. */
async function* byDefaults(
  inputs: AsyncIterable<NamedHistory>,
  algorithm: ForecastAlgorithm,
  horizonSeconds: number,
): AsyncGenerator<SeriesForecast> {
  for await (const input of inputs) yield { ...input, ...forecast(input.history, { horizonSeconds, algorithm }) };
}

/** What Prometheus would answer, had it stored these samples. */
async function* atStep(
  inputs: AsyncIterable<NamedHistory>,
  { stepSeconds, historySeconds }: ForecastSettings,
): AsyncGenerator<NamedHistory> {
  for await (const { series, history } of inputs)
    yield { series, history: resample(history, stepSeconds, historySeconds) };
}

/** As the controller would. The series must have the settings' step. */
async function* bySettings(
  inputs: AsyncIterable<NamedHistory>,
  settings: ForecastSettings,
  horizonSeconds: number,
): AsyncGenerator<SeriesForecast> {
  const pooled = [];
  for await (const { series, history } of inputs) {
    if (isAggregated(settings) && history.times.length > 0) pooled.push(history);
    else yield { series, history, ...forecastWith(history, settings, horizonSeconds) };
  }
  if (pooled.length === 0) return;
  const newest = pooled.reduce((a, b) => (lastTimeOf(b) > lastTimeOf(a) ? b : a));
  for (const result of forecastAll(pooled, settings, lastTimeOf(newest) + horizonSeconds))
    yield { series: `${pooled.length} series, aggregated`, history: newest, ...result };
}
