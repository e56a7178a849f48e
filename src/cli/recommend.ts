import { Command, Option } from "commander";
import { ALGORITHMS, PROFILES } from "../recommend/settings.js";
import { InputError, within } from "../units/errors.js";
import { parseTime, systemClock } from "../units/time.js";
import type { CellOptions } from "../usage/files/row.js";
import { addFileOptions } from "./file-options.js";
import { outputOption, printData, printLines, printTable, warn } from "./output.js";
import { addPrometheusOptions, type PrometheusFlags, prometheusFromOptions } from "./prometheus-options.js";
import { type AdvisedContainer, byNames } from "./recommend/advice.js";
import { adviseFromFiles } from "./recommend/from-files.js";
import { toCsvTable, toRecord } from "./recommend/records.js";
import { type SettingFlags, settingsFromFlags } from "./recommend/settings.js";
import { toTerminalTable, totalsOf } from "./recommend/summary.js";

const FORMATS = ["table", "json", "yaml", "csv", "patches"] as const;

interface Flags extends SettingFlags, PrometheusFlags, CellOptions {
  readonly usage?: readonly string[];
  readonly encoding?: string;
  readonly namespace?: readonly string[];
  readonly until?: string;
  readonly output: (typeof FORMATS)[number];
}

const EXAMPLES = `
Examples:
  davit recommend --usage examples/usage.csv
  davit recommend --prometheus http://localhost:9090 -n shop --profile safe
  davit recommend --usage cpu.json memory.json pod-owners.json replicaset-owners.json -o json
  davit recommend --usage usage.csv.gz --algorithm crane --set cpu-request-percentile=0.95
  davit recommend --prometheus http://localhost:9090 -o patches > right-size.sh`;

const repeated = (value: string, earlier: readonly string[] = []) => [...earlier, value];

export function command(): Command {
  const recommend = new Command("recommend")
    .description("Compute each container's requests from its usage, in files or in Prometheus")
    .option("--usage <file...>", "CSV or saved Prometheus replies, plain or gzip; - is standard input")
    .option("-n, --namespace <name>", "only this namespace; may be repeated", repeated)
    .addOption(
      new Option("--algorithm <name>", "davit by default; the others give those tools' figures").choices(ALGORITHMS),
    )
    .addOption(
      new Option("--profile <name>", "davit's trade of cost against risk; balanced by default").choices(PROFILES),
    )
    .option("--set <key=value>", "a recommender key, such as min-history=12h; may be repeated", repeated)
    .option("--until <time>", "end of the history, RFC 3339 or Unix seconds (default: now, or a file's newest sample)")
    .addOption(outputOption(FORMATS))
    .addHelpText("after", EXAMPLES)
    .action(run);
  return addPrometheusOptions(addFileOptions(recommend));
}

async function run(flags: Flags, self: Command): Promise<void> {
  if (flags.usage !== undefined && (self.getOptionValueSource("prometheus") === "cli" || flags.prometheusAddress)) {
    throw new InputError("--usage and --prometheus are two sources; give one of them");
  }
  // Warnings wait until the progress bar is gone.
  const warnings: string[] = [];
  const containers = await advise(flags, (message) => warnings.push(message)).finally(() => warnings.forEach(warn));
  await print(containers.sort(byNames), flags.output);
}

async function advise(flags: Flags, onWarning: (message: string) => void): Promise<AdvisedContainer[]> {
  const settings = settingsFromFlags(flags, warn);
  const { usage, namespace: namespaces, encoding, decimal, dateOrder, until: untilText } = flags;
  const until = untilText === undefined ? undefined : within("--until", () => parseTime(untilText));
  if (usage !== undefined) {
    return adviseFromFiles(usage, settings, { namespaces, until, encoding, decimal, dateOrder, onWarning });
  }
  const client = prometheusFromOptions(flags);
  if (client === undefined) throw new InputError("no usage to read; give --usage FILE or --prometheus URL");
  const { adviseFromPrometheus } = await import("./recommend/from-prometheus.js");
  return adviseFromPrometheus(client, settings, { namespaces, until: until ?? Math.floor(systemClock()), onWarning });
}

async function print(containers: readonly AdvisedContainer[], format: Flags["output"]): Promise<void> {
  if (format === "json" || format === "yaml") return printData(format, containers.map(toRecord));
  if (format === "csv") return printTable("csv", toCsvTable(containers));
  if (format === "patches") {
    if (containers.some(({ kind }) => kind === undefined)) {
      warn("the input does not give the kind of every workload, so Deployment is assumed; add a kind column");
    }
    return printLines((await import("./recommend/patches.js")).patchScript(containers));
  }
  await printTable("table", toTerminalTable(containers));
  printLines(["", ...totalsOf(containers)]);
}
