import { Command } from "commander";
import { MAX_DAYS, parseBacktestSettings } from "../../decisions/recommend/backtest/settings.js";
import { configWarnings } from "../../decisions/recommend/settings.js";
import { InputError, quote } from "../../units/errors.js";
import { outputOption, printData, printLines, printTable, warn } from "../output.js";
import { addPriceOptions, pricesFromOptions, type PriceFlags } from "../price-options.js";
import { parseAssignment } from "../recommend/command.js";
import { addUsageOptions, fromUsage, type UsageFlags } from "../usage-input.js";
import { toCsvTable, toJson } from "./records.js";
import { replaySeries } from "./from-series.js";
import { headingOf, notesOf, reportOf, toTerminalTable, type BacktestReport } from "./report.js";

const FORMATS = ["table", "json", "csv", "html"] as const;

interface Flags extends UsageFlags, PriceFlags {
  readonly days?: number;
  readonly output: (typeof FORMATS)[number];
}

const EXAMPLES = `
Examples:
  davit backtest --usage examples/usage.csv
  davit backtest --prometheus http://localhost:9090 -n shop --days 14 -o html > backtest.html
  davit backtest --usage usage.csv.gz --cpu-price 0.035 --memory-price 0.0045 --currency EUR -o csv`;

export function command(): Command {
  const backtest = new Command("backtest").description(
    "Replay your usage history, to see what each algorithm would have cost and risked",
  );
  addUsageOptions(backtest)
    .option("--days <count>", "score the latest days (default: 7, or all of a file after its first week)", parseDays)
    .addOption(outputOption(FORMATS));
  return addPriceOptions(backtest).addHelpText("after", EXAMPLES).action(run);
}

function parseDays(text: string): number {
  if (/^[1-9]\d{0,2}$/.test(text) && Number(text) <= MAX_DAYS) return Number(text);
  throw new InputError(`--days: ${quote(text)} is not a count of days; write a whole number from 1 to ${MAX_DAYS}`);
}

async function run(flags: Flags, self: Command): Promise<void> {
  const prices = pricesFromOptions(flags);
  const config = Object.fromEntries(flags.set?.map(parseAssignment) ?? []);
  const settings = parseBacktestSettings(config);
  // Every known key has an effect on crane, so this warns only of the unknown ones.
  configWarnings({ ...config, algorithm: "crane" }).forEach(warn);
  const replay = await fromUsage(flags, self, {
    files: (series) => replaySeries(series, settings, flags.days),
    async prometheus(client, scope) {
      const { replayPrometheus } = await import("./from-prometheus.js");
      return replayPrometheus(client, scope, settings, flags.days);
    },
  });
  await print(reportOf(replay, prices), flags.output);
}

async function print(report: BacktestReport, format: Flags["output"]): Promise<void> {
  if (format === "json") return printData(format, toJson(report));
  if (format === "csv") return printTable(format, toCsvTable(report));
  if (format === "html") return void process.stdout.write((await import("./page.js")).renderPage(report));
  printLines([headingOf(report), ""]);
  await printTable(format, toTerminalTable(report));
  printLines(["", ...notesOf(report), "-o html, csv or json gives each container."]);
}
