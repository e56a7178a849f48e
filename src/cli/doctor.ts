import { Command } from "commander";
import { runChecks, type DoctorResult } from "../doctor/doctor.js";
import { STATUSES } from "../doctor/finding.js";
import { ClusterReader } from "../doctor/cluster-reader.js";
import { KubeClient } from "../kube/client.js";
import { connect, type ConnectionOptions } from "../kube/connection.js";
import { Transport } from "../kube/transport.js";
import { createStopper } from "../runtime/runtime.js";
import { InputError, quote } from "../units/errors.js";
import { outputOption, printData, printLines, printTable } from "./output.js";
import { addConnectionOptions, systemNamespace } from "./process-options.js";
import { addPrometheusOptions, prometheusFromOptions, type PrometheusFlags } from "./prometheus-options.js";

interface Options extends ConnectionOptions, PrometheusFlags {
  readonly namespace: string;
  readonly output: "table" | "json";
}

const EXAMPLES = `
It changes nothing, and exits with 1 if a check fails. It looks for davit in $CRANE_SYSTEM_NAMESPACE or else crane-system.

Examples:
  davit doctor
  davit doctor --prometheus http://localhost:9090 -n shop
  davit doctor --context staging -o json`;

export function command(): Command {
  const doctor = new Command("doctor")
    .description("check an installation, and say how to fix each problem")
    .option("-n, --namespace <name>", "where to try the webhook, with a dry run of a pod", "default")
    .addOption(outputOption(["table", "json"]));
  return addPrometheusOptions(addConnectionOptions(doctor)).addHelpText("after", EXAMPLES).action(run);
}

async function run(options: Options): Promise<void> {
  const { namespace } = options;
  if (!/^[a-z\d-]{1,63}$/.test(namespace) || ["kube-system", systemNamespace()].includes(namespace)) {
    throw new InputError(`--namespace: no pod in ${quote(namespace)} reaches the webhook; name one with workloads`);
  }
  const prometheus = prometheusFromOptions(options);
  const client = new KubeClient(new Transport(await connect(options)));
  const reader = new ClusterReader(client, systemNamespace(), createStopper().signal);
  const findings = await runChecks(reader, { namespace, prometheus });
  await (options.output === "json" ? printData("json", { findings }) : printResults(findings));
  if (findings.some(({ status }) => status === "fail")) process.exitCode = 1;
}

async function printResults(results: readonly DoctorResult[]): Promise<void> {
  const rows = results.flatMap(({ check, status, message, remedy }) => [
    [check, status, message],
    ...(remedy === undefined ? [] : [["", "", `-> ${remedy}`]]),
  ]);
  await printTable("table", { head: ["CHECK", "STATUS", "FINDING"], rows });
  const counts = STATUSES.map((status) => `${results.filter((result) => result.status === status).length} ${status}`);
  printLines(["", counts.join(", ")]);
}
