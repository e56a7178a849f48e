import { Command, Option } from "commander";
import { ALGORITHMS, PROFILES } from "../decisions/recommend/settings.js";
import { outputOption, printData, printLines, printTable, warn } from "./output.js";
import { type RecommendedContainer, byNames } from "./recommend/advice.js";
import { recommendFromSeries } from "./recommend/from-series.js";
import { toCsvTable, toRecord } from "./recommend/records.js";
import { type SettingFlags, settingsFromFlags } from "./recommend/settings.js";
import { toTerminalTable, totalsOf } from "./recommend/summary.js";
import { addUsageOptions, fromUsage, type UsageFlags } from "./recommend/usage-options.js";

const FORMATS = ["table", "json", "yaml", "csv", "patches"] as const;

interface Flags extends SettingFlags, UsageFlags {
  readonly output: (typeof FORMATS)[number];
}

const EXAMPLES = `
Examples:
  davit recommend --usage examples/usage.csv
  davit recommend --prometheus http://localhost:9090 -n shop --profile safe
  davit recommend --usage cpu.json memory.json pod-owners.json replicaset-owners.json -o json
  davit recommend --usage usage.csv.gz --algorithm crane --set cpu-request-percentile=0.95
  davit recommend --prometheus http://localhost:9090 -o patches > right-size.sh`;

export function command(): Command {
  const recommend = new Command("recommend").description(
    "Compute each container's requests from its usage, in files or in Prometheus",
  );
  return addUsageOptions(recommend)
    .addOption(
      new Option("--algorithm <name>", "davit by default; the others give those tools' figures").choices(ALGORITHMS),
    )
    .addOption(
      new Option("--profile <name>", "davit's trade of cost against risk; balanced by default").choices(PROFILES),
    )
    .addOption(outputOption(FORMATS))
    .addHelpText("after", EXAMPLES)
    .action(run);
}

async function run(flags: Flags, self: Command): Promise<void> {
  const settings = settingsFromFlags(flags, warn);
  const containers = await fromUsage(flags, self, {
    files: (series, until) => recommendFromSeries(series, settings, until),
    async prometheus(client, options) {
      const { recommendFromPrometheus } = await import("./recommend/from-prometheus.js");
      return recommendFromPrometheus(client, settings, options);
    },
  });
  await print(containers.sort(byNames), flags.output);
}

async function print(containers: readonly RecommendedContainer[], format: Flags["output"]): Promise<void> {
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
