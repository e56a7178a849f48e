import { Command } from "commander";
import { startExtender } from "../../../extender/extender.js";
import { LoadView } from "../../../extender/load-view.js";
import { watchCluster } from "../../../webhook/cluster-view.js";
import { MUTATE_PATH, serveWebhook } from "../../../webhook/server.js";
import { DEFAULT_SYSTEM_NAMESPACE } from "../../api/names.js";
import { DEFAULT_LOAD_POLICY } from "../../decisions/placement/policy.js";
import { Snapshot } from "../../kube/snapshot.js";
import { serve } from "../../runtime/app.js";
import type { ListenAddress } from "../../runtime/listen-address.js";
import { unchanging } from "../../runtime/reloading.js";
import { runProcess, type Runtime } from "../../runtime/runtime.js";
import { systemClock } from "../../units/time.js";
import { TimeZone } from "../../units/zone.js";
import { dashboardListenOption } from "../dashboard-options.js";
import { printLines, warn } from "../output.js";
import { demoCluster, podOf } from "./cluster.js";
import { showDashboard } from "./dashboard.js";
import { demoNodes, showPlacement } from "./placement.js";
import { reviewOf, showRightSizing } from "./right-sizing.js";
import { WORKLOADS } from "./workloads.js";

interface Options {
  readonly serve?: boolean;
  readonly dashboardListen?: ListenAddress;
}

const EXAMPLES = `
On a terminal it goes on to serve the dashboard, until Ctrl-C.

Examples:
  davit demo
  davit demo --serve --dashboard-listen 127.0.0.1:8090`;

export function command(): Command {
  return new Command("demo")
    .description("show davit at work on a bundled synthetic cluster; it never touches yours")
    .option("--serve", "keep the webhook, the extender and the dashboard listening on loopback afterwards")
    .addOption(dashboardListenOption("a free port"))
    .addHelpText("after", EXAMPLES)
    .action((options: Options) => runProcess("warn", (runtime) => demo(options, runtime)));
}

async function demo(options: Options, runtime: Runtime): Promise<void> {
  const { log, registry, signal } = runtime;
  const systemNamespace = DEFAULT_SYSTEM_NAMESPACE;
  const objects = [...demoCluster(), ...demoNodes(systemClock())];
  // The webhook and the extender are separate processes in a cluster, so each has caches of its own.
  const cluster = () => new Snapshot(objects, warn);
  const loads = new LoadView(cluster(), {
    policy: unchanging(DEFAULT_LOAD_POLICY),
    zone: TimeZone.UTC,
    systemNamespace,
    clock: systemClock,
  });
  const onLoopback = { listen: { host: "127.0.0.1", port: 0 }, waitingFor: () => [], registry, log };
  const webhook = await serveWebhook(watchCluster(cluster(), systemNamespace, signal), onLoopback);
  const extender = await serve({ ...onLoopback, routes: startExtender(loads, undefined, runtime) });
  try {
    await showRightSizing(webhook.url + MUTATE_PATH);
    await showPlacement(extender.url, loads);
    if (options.serve) printLines(servingLines(webhook.url, extender.url));
    if (options.serve || options.dashboardListen || process.stdout.isTTY) {
      await showDashboard(options.dashboardListen ?? onLoopback.listen, runtime);
    }
  } finally {
    await Promise.all([webhook.close(), extender.close()]);
  }
}

const servingLines = (webhook: string, extender: string) => [
  "",
  `The webhook is listening on ${webhook} and the extender on ${extender}; Ctrl-C stops them. Try:`,
  `  curl ${webhook}/metrics`,
  ...WORKLOADS.slice(-1).map((workload) => `  curl ${webhook}${MUTATE_PATH} -d '${reviewOf(podOf(workload))}'`),
];
