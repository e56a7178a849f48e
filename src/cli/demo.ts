import { Command } from "commander";
import { watchCluster } from "../../webhook/cluster-view.js";
import { MUTATE_PATH, serveWebhook } from "../../webhook/server.js";
import { DEFAULT_SYSTEM_NAMESPACE } from "../api/names.js";
import { Snapshot } from "../kube/snapshot.js";
import { runProcess, type Runtime } from "../service/runtime.js";
import { untilAborted } from "../service/waiting.js";
import { demoCluster, podOf } from "./demo/cluster.js";
import { reviewOf, showRightSizing } from "./demo/right-sizing.js";
import { WORKLOADS } from "./demo/workloads.js";
import { printLines, warn } from "./output.js";

interface Options {
  readonly serve?: boolean;
}

export function command(): Command {
  return new Command("demo")
    .description("show davit at work on a bundled synthetic cluster; it never touches yours")
    .option("--serve", "keep the webhook listening on loopback afterwards")
    .action((options: Options) => runProcess("warn", (runtime) => demo(options, runtime)));
}

async function demo({ serve }: Options, { log, registry, signal }: Runtime): Promise<void> {
  const view = watchCluster(new Snapshot(demoCluster(), warn), DEFAULT_SYSTEM_NAMESPACE, signal);
  const listen = { host: "127.0.0.1", port: 0 };
  const webhook = await serveWebhook(view, { listen, waitingFor: () => [], registry, log });
  try {
    await showRightSizing(webhook.url + MUTATE_PATH);
    if (!serve) return;
    printLines([
      "",
      `The webhook is listening on ${webhook.url}; Ctrl-C stops it. Try:`,
      `  curl ${webhook.url}/metrics`,
      ...WORKLOADS.slice(-1).map((workload) => `  curl ${webhook.url}${MUTATE_PATH} -d '${reviewOf(podOf(workload))}'`),
    ]);
    await untilAborted(signal);
  } finally {
    await webhook.close();
  }
}
