import { Command } from "commander";
import { previewMutation } from "../../webhook/preview.js";
import { printComparison } from "./mutate/comparison.js";
import { outputOption, printData, warn } from "./output.js";
import { systemNamespace } from "./process-options.js";
import { readSubject } from "./subject.js";

interface Options {
  readonly filename: string;
  readonly snapshot: readonly string[];
  readonly output: "text" | "json" | "yaml";
}

const EXAMPLES = `
Examples:
  kubectl get namespaces,replicasets,jobs,recommendations,evpa,hpa,limitranges,resourcequotas,nodes,podqoss -A -o json > cluster.json
  davit mutate -f deployment.yaml --snapshot cluster.json
  kubectl get deployment web -o yaml | davit mutate -f - --snapshot cluster.json -o json`;

export function command(): Command {
  return new Command("mutate")
    .description("show what the webhook would do to a pod, or to a workload's next pod")
    .requiredOption("-f, --filename <file>", "holds one pod or workload; - reads standard input")
    .requiredOption("--snapshot <file...>", "the cluster's objects, as kubectl get -o yaml or -o json writes them")
    .addOption(outputOption(["text", "json", "yaml"]))
    .addHelpText("after", EXAMPLES)
    .action(mutate);
}

async function mutate({ filename, snapshot: snapshotFiles, output }: Options): Promise<void> {
  const { subject, snapshot } = await readSubject(filename, snapshotFiles);
  const preview = await previewMutation(subject, { snapshot, systemNamespace: systemNamespace(), warn });
  const { object, patch, reasons, warnings } = preview;
  for (const warning of warnings) warn(warning);
  if (output === "text") await printComparison(subject, object, reasons);
  else await printData(output, { object, patch, reasons });
}
