import { Command } from "commander";
import { LoadView } from "../../extender/load-view.js";
import { previewPlacement } from "../../extender/preview.js";
import { Snapshot } from "../kube/snapshot.js";
import { unchanging } from "../runtime/reloading.js";
import { InputError, within } from "../units/errors.js";
import { parseTime, systemClock } from "../units/time.js";
import { addLoadOptions, readLoadPolicy, type LoadOptions } from "./load-options.js";
import { outputOption, printData, warn } from "./output.js";
import { printPlacement } from "./place/table.js";
import { systemNamespace } from "./process-options.js";
import { readSubject } from "./subject.js";

interface Options extends LoadOptions {
  readonly filename: string;
  readonly snapshot: readonly string[];
  readonly now?: number;
  readonly output: "table" | "json" | "yaml";
}

const EXAMPLES = `
The scheduler's own filters and scores, such as requests, taints and affinity, are not applied.
For a pod that asks for pinned CPUs, add noderesourcetopologies to the snapshot.

Examples:
  kubectl get nodes,pods,replicasets,jobs,recommendations -A -o json > cluster.json
  davit place -f deployment.yaml --snapshot cluster.json
  davit place -f pod.yaml --snapshot cluster.json --policy policy.yaml --now 2025-03-04T18:00:00Z -o json`;

export function command(): Command {
  const place = new Command("place")
    .description("show what the extender would say of each node, for a pod or a workload's next pod")
    .requiredOption("-f, --filename <file>", "holds one pod or workload; - reads standard input")
    .requiredOption("--snapshot <file...>", "the cluster's objects, as kubectl get -o yaml or -o json writes them")
    .option("--now <time>", "when the snapshot was taken (default: now)", (text) =>
      within("--now", () => parseTime(text)),
    );
  return addLoadOptions(place)
    .addOption(outputOption(["table", "json", "yaml"]))
    .addHelpText("after", EXAMPLES)
    .action(run);
}

async function run(options: Options): Promise<void> {
  const { now = systemClock(), output } = options;
  const policy = unchanging(await readLoadPolicy(options));
  const { next, snapshot } = await readSubject(options.filename, options.snapshot);
  const source = new Snapshot([...snapshot, ...next.owners], warn);
  const view = new LoadView(source, {
    policy,
    zone: options.annotationTimeZone,
    systemNamespace: systemNamespace(),
    clock: () => now,
  });
  await view.started;
  if (view.nodes.size === 0)
    throw new InputError("the snapshot holds no Node; add the output of kubectl get nodes -o json");
  const preview = previewPlacement(next.pod, view);
  const { estimate, verdicts } = preview;
  if (options.now === undefined && verdicts.every(({ reasons }) => reasons.some(({ code }) => code === "Stale"))) {
    warn("every node has expired load; if the snapshot is old, pass the time it was taken as --now");
  }
  if (output === "table") await printPlacement(preview);
  else
    await printData(
      output,
      verdicts.map((verdict) => ({ ...verdict, reasons: [...verdict.reasons, estimate] })),
    );
}
