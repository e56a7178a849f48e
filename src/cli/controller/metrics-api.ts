import type { Command } from "commander";
import { Cluster } from "../../kube/cluster.js";
import type { Connection } from "../../kube/transport.js";
import { GROUP_KEYS, type MetricsGroup } from "../../metrics-api/request.js";
import { serveMetricsApi, type MetricsApi } from "../../metrics-api/server.js";
import { UserQueries } from "../../metrics-api/user-queries.js";
import { DEFAULT_LIFETIME_SECONDS, parseLifetime } from "../../runtime/certificates/rotation.js";
import type { ListenAddress } from "../../runtime/listen-address.js";
import type { Runtime } from "../../runtime/runtime.js";
import { formatDuration } from "../../units/duration.js";
import { InputError, quote } from "../../units/errors.js";
import { addOptionGroup, parsedOption } from "../options.js";
import { addressOption, splitList, systemNamespace } from "../process-options.js";
import { prometheusFromOptions } from "../prometheus-options.js";
import { remoteAdapterFrom, remoteAdapterOptions, type RemoteAdapterFlags } from "./remote-adapter.js";
import { queryScope, type ControllerFlags } from "./setup.js";

interface Flags extends RemoteAdapterFlags {
  readonly metricsApiListen?: ListenAddress;
  readonly metricsApiGroups?: readonly MetricsGroup[];
  readonly metricsApiCertLifetime?: number;
}

/** The Service that the chart creates. */
const SERVICE = { name: "davit-metrics-api", port: 8443 };
/** HPAs wait for these queries, so a few slow ones must not hold up the rest. */
const QUERY_CONCURRENCY = "32";

export function addMetricsApiOptions(command: Command): void {
  addOptionGroup(command, "Metrics APIs:", [
    addressOption(
      "--metrics-api-listen",
      `serve the metrics APIs here, behind port ${SERVICE.port} of ${SERVICE.name}`,
    ),
    parsedOption(
      "--metrics-api-groups <list>",
      `the API groups to serve: ${GROUP_KEYS.join(", ")} (default: both)`,
      parseGroups,
    ),
    parsedOption(
      "--metrics-api-cert-lifetime <duration>",
      `how long a certificate is valid (default: ${formatDuration(DEFAULT_LIFETIME_SECONDS)})`,
      parseLifetime,
    ),
    ...remoteAdapterOptions(),
  ]);
}

function parseGroups(list: string): MetricsGroup[] {
  const names = splitList(list);
  const groups = GROUP_KEYS.filter((group) => names.includes(group));
  if (groups.length > 0 && groups.length === new Set(names).size) return groups;
  throw new InputError(`${quote(list)} is not a list of groups; choose from ${GROUP_KEYS.join(", ")}`);
}

/** Every replica serves the metrics APIs, whether it leads or not. Undefined if they are not switched on. */
export async function startMetricsApi(
  options: ControllerFlags & Flags,
  connection: Connection,
  cluster: Cluster,
  runtime: Runtime,
): Promise<MetricsApi | undefined> {
  const { metricsApiListen: listen, metricsApiGroups: groups = GROUP_KEYS } = options;
  const remote = await remoteAdapterFrom(options, runtime);
  if (listen === undefined) {
    if (remote === undefined) return undefined;
    throw new InputError(
      "a remote adapter is asked only by the metrics APIs; switch them on with --metrics-api-listen",
    );
  }
  const prometheus = prometheusFromOptions({ prometheusQueryConcurrency: QUERY_CONCURRENCY, ...options });
  const settings = {
    listen,
    groups,
    remote,
    service: { ...SERVICE, namespace: systemNamespace() },
    certLifetimeSeconds: options.metricsApiCertLifetime ?? DEFAULT_LIFETIME_SECONDS,
    queries: new UserQueries(prometheus, queryScope(options)),
  };
  return serveMetricsApi(settings, connection, cluster, runtime);
}
