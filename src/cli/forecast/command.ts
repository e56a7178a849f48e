import { Command, Option } from "commander";
import { DEFAULT_WINDOW_SECONDS } from "../../api/prediction/prediction.js";
import {
  checkHorizon,
  FORECAST_ALGORITHMS,
  HISTORY_SECONDS,
  type ForecastAlgorithm,
  type ForecastSettings,
} from "../../decisions/forecast/forecast.js";
import { MINUTE, parseDuration } from "../../units/duration.js";
import { InputError, within } from "../../units/errors.js";
import { floorToStep, systemClock } from "../../units/time.js";
import type { CellOptions } from "../../usage/files/row.js";
import { checkSeriesCount, describeLabels, readSeriesFile } from "../../usage/files/series-file.js";
import { addFileOptions } from "../file-options.js";
import { outputOption, warn } from "../output.js";
import { withProgress } from "../progress.js";
import { addPrometheusOptions, prometheusFromOptions, type PrometheusFlags } from "../prometheus-options.js";
import { atStep, byDefaults, bySettings, type NamedHistory } from "./input.js";
import { printForecasts, writePage, type SeriesForecast } from "./print.js";

const FORMATS = ["table", "json", "yaml", "csv"] as const;

interface Flags extends PrometheusFlags, CellOptions {
  readonly series?: readonly string[];
  readonly query?: string;
  readonly horizon?: number;
  readonly filename?: string;
  readonly metric?: string;
  readonly algorithm: ForecastAlgorithm;
  readonly html?: string;
  readonly encoding?: string;
  readonly output: (typeof FORMATS)[number];
}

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
  // Warnings wait until the progress bar is gone.
  const warnings: string[] = [];
  await withProgress("Forecasting", async (report) => {
    const inputs = flags.series ? fromFiles(flags, warnings, report) : fromPrometheus(flags, settings);
    const all = settings
      ? bySettings(flags.series ? atStep(inputs, settings) : inputs, settings, horizonSeconds)
      : byDefaults(inputs, algorithm, horizonSeconds);
    // Only a drawing needs the history any further.
    for await (const result of all) results.push(html ? result : { ...result, history: { times: [], values: [] } });
  }).finally(() => warnings.forEach(warn));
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

async function* fromFiles(
  flags: Flags,
  warnings: string[],
  report: (done: number, total: number) => void,
): AsyncGenerator<NamedHistory> {
  const { series: paths = [], encoding, decimal, dateOrder } = flags;
  for (const [index, path] of paths.entries()) {
    report(index, paths.length);
    for (const history of await readSeriesFile(path, {
      encoding,
      decimal,
      dateOrder,
      onWarning: (message) => warnings.push(message),
    })) {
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
