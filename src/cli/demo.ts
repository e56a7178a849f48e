import { Command } from "commander";
import { startExtender } from "../../extender/extender.js";
import { LoadView } from "../../extender/load-view.js";
import { watchCluster } from "../../webhook/cluster-view.js";
import { MUTATE_PATH, serveWebhook } from "../../webhook/server.js";
import { DEFAULT_SYSTEM_NAMESPACE } from "../api/names.js";
import { Snapshot } from "../kube/snapshot.js";
import { DEFAULT_LOAD_POLICY } from "../placement/policy.js";
import { serve } from "../service/http.js";
import { unchanging } from "../service/reloading.js";
import { runProcess, type Runtime } from "../service/runtime.js";
import { untilAborted } from "../service/waiting.js";
import { systemClock } from "../units/time.js";
import { TimeZone } from "../units/zone.js";
import { demoCluster, podOf } from "./demo/cluster.js";
import { demoNodes, showPlacement } from "./demo/placement.js";
import { reviewOf, showRightSizing } from "./demo/right-sizing.js";
import { WORKLOADS } from "./demo/workloads.js";
import { printLines, warn } from "./output.js";

interface Options {
  readonly serve?: boolean;
}

export function command(): Command {
  return new Command("demo")
    .description("show davit at work on a bundled synthetic cluster; it never touches yours")
    .option("--serve", "keep the webhook and the extender listening on loopback afterwards")
    .action((options: Options) => runProcess("warn", (runtime) => demo(options, runtime)));
}

async function demo(options: Options, runtime: Runtime): Promise<void> {
  const { log, registry, signal } = runtime;
  const systemNamespace = DEFAULT_SYSTEM_NAMESPACE;
  const cluster = new Snapshot([...demoCluster(), ...demoNodes(systemClock())], warn);
  const loads = new LoadView(cluster, {
    policy: unchanging(DEFAULT_LOAD_POLICY),
    zone: TimeZone.UTC,
    systemNamespace,
    clock: systemClock,
  });
  const onLoopback = { listen: { host: "127.0.0.1", port: 0 }, waitingFor: () => [], registry, log };
  const webhook = await serveWebhook(watchCluster(cluster, systemNamespace, signal), onLoopback);
  const extender = await serve({ ...onLoopback, routes: startExtender(loads, undefined, runtime) });
  try {
    await showRightSizing(webhook.url + MUTATE_PATH);
    await showPlacement(extender.url, loads);
    if (!options.serve) return;
    printLines([
      "",
      `The webhook is listening on ${webhook.url} and the extender on ${extender.url}; Ctrl-C stops them. Try:`,
      `  curl ${webhook.url}/metrics`,
      ...WORKLOADS.slice(-1).map((workload) => `  curl ${webhook.url}${MUTATE_PATH} -d '${reviewOf(podOf(workload))}'`),
    ]);
    await untilAborted(signal);
  } finally {
    await Promise.all([webhook.close(), extender.close()]);
  }
}
