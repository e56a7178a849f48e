import { Command, Option } from "commander";
import type { Context } from "../controllers/context.js";
import { whileLeader } from "../controllers/leader.js";
import { annotatorControllers } from "../controllers/node-load/annotator.js";
import { loadConfiguration } from "../controllers/recommender/configuration.js";
import { recommenderControllers } from "../controllers/recommender/recommender.js";
import { runControllers, type Controller } from "../controllers/runner.js";
import type { Cluster } from "../kube/cluster.js";
import { connect } from "../kube/connection.js";
import { serve } from "../service/http.js";
import { runProcess, type Runtime } from "../service/runtime.js";
import { InputError, quote } from "../units/errors.js";
import { addLoadOptions, followLoadPolicy, type LoadOptions } from "./load-options.js";
import { addProcessOptions, systemNamespace, type ProcessOptions } from "./process-options.js";
import { addPrometheusOptions, prometheusFromOptions, type PrometheusFlags } from "./prometheus-options.js";

interface Options extends ProcessOptions, PrometheusFlags, LoadOptions {
  readonly controllers: readonly string[];
  readonly recommendationConfigurationFile?: string;
}

/** Reads a controller's files, and returns what starts it for each term of leadership. */
type Prepare = (options: Options, runtime: Runtime) => Promise<(context: Context) => Controller[]>;

// Each has a Prometheus client of its own, so that none waits behind another's queries.
const CONTROLLERS: Readonly<Record<string, Prepare>> = {
  async recommender(options, runtime) {
    const prometheus = prometheusFromOptions(options);
    const file = options.recommendationConfigurationFile;
    const configuration = file === undefined ? undefined : await loadConfiguration(file, runtime);
    return (context) => recommenderControllers(context, { prometheus, configuration });
  },
  async "node-load"(options, runtime) {
    const prometheus = prometheusFromOptions(options);
    const policy = await followLoadPolicy(options, runtime);
    return (context) => annotatorControllers(context, { prometheus, policy, zone: options.annotationTimeZone });
  },
};
const NAMES = Object.keys(CONTROLLERS);

const EXAMPLES = `
Without --prometheus, usage is gathered from the metrics API.

Examples:
  davit controller --prometheus http://prometheus.monitoring:9090
  davit controller --controllers node-load --policy policy.yaml
  davit controller --kubeconfig ./kubeconfig --listen 127.0.0.1:8080`;

export function command(): Command {
  const controllers = new Option("--controllers <list>", "the controllers to run, separated by commas")
    .argParser(parseControllers)
    .default(NAMES, NAMES.join(","));
  const controller = new Command("controller")
    .description("run the controllers: the recommender and the node load annotator")
    .addOption(controllers)
    .option("--recommendation-configuration-file <file>", "a RecommendationConfiguration; reloaded on change");
  return addPrometheusOptions(addProcessOptions(addLoadOptions(controller), "127.0.0.1:8080"))
    .addHelpText("after", EXAMPLES)
    .action((options: Options) => runProcess(options.logLevel, (runtime) => run(options, runtime)));
}

function parseControllers(list: string): string[] {
  const names = list.split(",").map((name) => name.trim());
  const unknown = names.find((name) => !NAMES.includes(name));
  if (unknown === undefined) return names;
  throw new InputError(`--controllers: ${quote(unknown)} is not a controller; choose from ${NAMES.join(", ")}`);
}

async function run(options: Options, runtime: Runtime): Promise<void> {
  const chosen = Object.entries(CONTROLLERS).filter(([name]) => options.controllers.includes(name));
  const starters = await Promise.all(chosen.map(([, prepare]) => prepare(options, runtime)));
  const connection = await connect(options);
  // A replica that waits for the lease is ready: it must be, for a rollout to proceed.
  let leading: Cluster | undefined;
  const waitingFor = () => leading?.unsynced() ?? [];
  const server = await serve({ ...runtime, listen: options.listen, waitingFor });
  try {
    await whileLeader(connection, systemNamespace(), runtime, async (context) => {
      leading = context.cluster;
      await runControllers(
        starters.flatMap((start) => start(context)),
        context,
      );
      leading = undefined;
    });
  } finally {
    await server.close();
  }
}
