import { Gauge } from "prom-client";
import { Cluster } from "../kube/cluster.js";
import type { Connection } from "../kube/connection.js";
import { EventRecorder } from "../kube/events.js";
import { manageCertificate } from "../runtime/certificates/managed.js";
import { startServer } from "../runtime/http.js";
import type { ListenAddress } from "../runtime/listen-address.js";
import type { Runtime } from "../runtime/runtime.js";
import { pause } from "../runtime/waiting.js";
import type { Sources } from "./answer.js";
import { createMetricsApp } from "./app.js";
import { watchCatalog } from "./catalog.js";
import { Gate } from "./gate.js";
import type { Group } from "./groups.js";
import { listPods } from "./pod-cpu.js";
import { Registration, type ServiceReference } from "./registration.js";
import { RemoteAdapter, type RemoteOptions } from "./remote-adapter.js";
import type { UserQueries } from "./user-queries.js";

export interface MetricsApiOptions {
  readonly listen: ListenAddress;
  readonly groups: readonly Group[];
  /** Its name also gives those of the Secret, NAME-tls, and of each group's ClusterRole, NAME-GROUP. */
  readonly service: ServiceReference;
  readonly certLifetimeSeconds: number;
  readonly queries: UserQueries;
  readonly remote: RemoteOptions | undefined;
}

export interface MetricsApi {
  waitingFor(): readonly string[];
  close(): Promise<void>;
}

const REQUEST_TIMEOUT_MS = 10_000;

/** Resolves once the port is open. The rest happens in the background, so that the controllers never wait for it. */
export async function serveMetricsApi(
  options: MetricsApiOptions,
  connection: Connection,
  cluster: Cluster,
  runtime: Runtime,
): Promise<MetricsApi> {
  const { groups, queries } = options;
  const { signal } = runtime;
  const remote = options.remote && new RemoteAdapter(options.remote, connection, runtime);
  remote?.follow(groups);
  const pods: Sources["pods"] = (request) => listPods(cluster.client.transport, request, signal);
  const sources = { catalog: watchCatalog(cluster), queries, remote, pods };
  const server = await startServer(createMetricsApp(groups, new Gate(cluster, runtime), sources, runtime), {
    listen: options.listen,
    listenFlag: "--metrics-api-listen",
    tls: { requestCert: true },
    requestTimeoutMs: REQUEST_TIMEOUT_MS,
  });
  const holders = registrations(cluster, options, runtime);

  let serving = false;
  async function begin(): Promise<void> {
    // Nothing is registered, or answered, from caches that are still filling.
    while (cluster.unsynced().length > 0 && !signal.aborted) await pause(25, signal);
    const { namespace, name } = options.service;
    const managed = {
      namespace,
      service: name,
      secret: `${name}-tls`,
      holders,
      lifetimeSeconds: options.certLifetimeSeconds,
    };
    const certificate = await manageCertificate(cluster, managed, runtime);
    if (certificate === undefined) return;
    server.useCertificate(certificate.current);
    certificate.onChange(server.useCertificate);
    serving = true;
    runtime.log.info({ groups }, "serving the metrics APIs");
  }
  begin().catch((err: unknown) => runtime.log.error({ err }, "cannot serve the metrics APIs"));
  return {
    waitingFor: () => (serving ? [] : [...cluster.unsynced(), "the metrics API's certificate"]),
    close: () => server.close(),
  };
}

function registrations({ client }: Cluster, { groups, service }: MetricsApiOptions, runtime: Runtime): Registration[] {
  const registered = new Gauge({
    name: "davit_metrics_api_registered",
    help: "1 while the group's APIServices lead to davit, and 0 while they belong to another server.",
    labelNames: ["group"],
    registers: [runtime.registry],
  });
  const report = (group: Group, ours: boolean) => registered.set({ group }, Number(ours));
  const events = new EventRecorder(client, "davit-controller", runtime);
  return groups.map((group) => new Registration(group, service, { ...runtime, client, events, report }));
}
