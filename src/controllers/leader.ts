import { randomUUID } from "node:crypto";
import { hostname } from "node:os";
import { Gauge, type Registry } from "prom-client";
import { KubeClient } from "../kube/client.js";
import { Cluster } from "../kube/cluster.js";
import { Election } from "../kube/election.js";
import { EventRecorder } from "../kube/events.js";
import { Transport, type Connection } from "../kube/transport.js";
import type { Runtime } from "../runtime/runtime.js";
import { StatusWriter } from "../runtime/status.js";
import { systemClock } from "../units/time.js";
import type { Context } from "./context.js";

const NAME = "davit-controller";

/**
 * Calls `lead` for each term in which this replica holds the Lease. Every term starts with fresh controllers,
 * and takes its metrics with it: a former leader must not go on exporting what it last knew.
 */
export async function whileLeader(
  connection: Connection,
  cluster: Cluster,
  systemNamespace: string,
  runtime: Runtime,
  lead: (context: Context) => Promise<void>,
): Promise<void> {
  const { log, registry } = runtime;
  const leading = new Gauge({ name: "davit_leader", help: "1 on the replica that leads.", registers: [registry] });
  const lease = { namespace: systemNamespace, name: NAME, identity: `${hostname()}_${randomUUID()}` };
  // The lease has connections of its own, so that no load of the controllers can delay a renewal.
  await new Election(new KubeClient(new Transport(connection)), lease, log).run(runtime.signal, async (signal) => {
    const processMetrics = new Set(namesIn(registry));
    const term = { log, registry, signal };
    const { client } = cluster;
    leading.set(1);
    try {
      await lead({
        ...term,
        stopping: runtime.signal,
        client,
        cache: cluster.until(signal),
        status: new StatusWriter(client, systemClock),
        events: new EventRecorder(client, NAME, term),
        clock: systemClock,
        systemNamespace,
      });
    } finally {
      leading.set(0);
      for (const name of namesIn(registry)) if (!processMetrics.has(name)) registry.removeSingleMetric(name);
    }
  });
}

const namesIn = (registry: Registry) => registry.getMetricsAsArray().map(({ name }) => name);
