import { Command } from "commander";
import { whileLeader } from "../controllers/leader.js";
import { loadConfiguration } from "../controllers/recommender/configuration.js";
import { recommenderControllers } from "../controllers/recommender/recommender.js";
import { runControllers } from "../controllers/runner.js";
import type { Cluster } from "../kube/cluster.js";
import { connect } from "../kube/connection.js";
import { serve } from "../service/http.js";
import { runProcess, type Runtime } from "../service/runtime.js";
import { addProcessOptions, systemNamespace, type ProcessOptions } from "./process-options.js";
import { addPrometheusOptions, prometheusFromOptions, type PrometheusFlags } from "./prometheus-options.js";

interface Options extends ProcessOptions, PrometheusFlags {
  readonly recommendationConfigurationFile?: string;
}

const EXAMPLES = `
Without --prometheus, usage is gathered from the metrics API.

Examples:
  davit controller --prometheus http://prometheus.monitoring:9090
  davit controller --kubeconfig ./kubeconfig --listen 127.0.0.1:8080`;

export function command(): Command {
  const controller = new Command("controller")
    .description("run the controllers: the recommender and what goes with it")
    .option("--recommendation-configuration-file <file>", "a RecommendationConfiguration; reloaded on change");
  return addPrometheusOptions(addProcessOptions(controller, "127.0.0.1:8080"))
    .addHelpText("after", EXAMPLES)
    .action((options: Options) => runProcess(options.logLevel, (runtime) => run(options, runtime)));
}

async function run(options: Options, runtime: Runtime): Promise<void> {
  const prometheus = await prometheusFromOptions(options);
  const file = options.recommendationConfigurationFile;
  const configuration = file === undefined ? undefined : await loadConfiguration(file, runtime);
  const connection = await connect(options);
  // A replica that waits for the lease is ready: it must be, for a rollout to proceed.
  let leading: Cluster | undefined;
  const waitingFor = () => leading?.unsynced() ?? [];
  const server = await serve({ ...runtime, listen: options.listen, waitingFor });
  try {
    await whileLeader(connection, systemNamespace(), runtime, async (context) => {
      leading = context.cluster;
      await runControllers(recommenderControllers(context, { prometheus, configuration }), context);
      leading = undefined;
    });
  } finally {
    await server.close();
  }
}
