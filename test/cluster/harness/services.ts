// Routes Services for real pods, as kube-proxy's userspace mode did: each connection goes to one ready endpoint.
import { randomInt } from "node:crypto";
import { once } from "node:events";
import { connect as dial, createServer, type Server } from "node:net";
import { join } from "node:path";
import { pino } from "pino";
import { Registry } from "prom-client";
import { ENDPOINT_SLICES, SERVICES } from "../../../src/api/resources.js";
import { Cluster as Watcher } from "../../../src/kube/cluster.js";
import { connect } from "../../../src/kube/connection.js";
import type { Cluster } from "./control-plane.js";
import { assertIsolated, NODE_ADDRESS } from "./isolation.js";
import { run } from "./process.js";
import { NODE_PROGRAMS } from "./programs.js";

/** Not loopback, which in a pod is the pod's own. It exists only inside the network namespace. */
const SERVICE_RANGE = "10.202.0.0/24";
/** For the control plane of a cluster whose Services are to be routed. */
export const ROUTED_API_SERVER_ARGS = [`--service-cluster-ip-range=${SERVICE_RANGE}`];

type Address = { host: string; port: number };

const addressOf = (url: string): Address => ({ host: new URL(url).hostname, port: Number(new URL(url).port) });

function forward(from: Address, backends: () => Address[]) {
  return createServer({ allowHalfOpen: true, noDelay: true }, (client) => {
    const ready = backends();
    if (ready.length === 0) return void client.resetAndDestroy();
    const backend = dial({ ...ready[randomInt(ready.length)], allowHalfOpen: true, noDelay: true });
    client.on("error", () => backend.destroy()).pipe(backend);
    backend.on("error", () => client.destroy()).pipe(client);
  }).listen(from);
}

export async function routeServices(cluster: Cluster) {
  assertIsolated();
  await run(join(NODE_PROGRAMS, "busybox"), ["ip", "address", "add", SERVICE_RANGE, "dev", "lo"]);
  const stopper = new AbortController();
  const runtime = { log: pino({ level: "silent" }), registry: new Registry(), signal: stopper.signal };
  const watcher = new Watcher(await connect({ kubeconfig: cluster.kubeconfig }), runtime);
  const [services, slices] = [SERVICES, ENDPOINT_SLICES].map((kind) => watcher.watch(kind, (object: any) => object));
  const servers = new Map<string, Server[]>();

  function endpointsOf(namespace: string, service: string, portName: string): Address[] {
    // The API server is on loopback, which no endpoint may name.
    if (namespace === "default" && service === "kubernetes") return [addressOf(cluster.server)];
    return [...slices.inNamespace(namespace).values()]
      .filter(({ metadata }) => metadata.labels?.["kubernetes.io/service-name"] === service)
      .flatMap(({ endpoints, ports }) => {
        const port = ports?.find(({ name }) => name === portName)?.port;
        const ready = (endpoints ?? []).filter(({ conditions }) => conditions.ready);
        return ready.map(({ addresses: [host] }) => ({ host, port }));
      });
  }

  services.onChange(({ namespace, name, after }) => {
    const key = `${namespace}/${name}`;
    for (const server of servers.get(key) ?? []) server.close();
    const { clusterIP: host, ports = [] } = after?.spec ?? {};
    const listen = ({ port, name: portName = "" }) =>
      forward({ host, port }, () => endpointsOf(namespace, name, portName));
    servers.set(key, host && host !== "None" ? ports.map(listen) : []);
  });
  cluster.beforeStop(() => {
    stopper.abort();
    for (const server of [...servers.values()].flat()) server.close();
  });

  return {
    /** The URL at which pods reach a server on the node's loopback. */
    async expose(url: string) {
      const { host, port } = addressOf(url);
      const server = forward({ host: NODE_ADDRESS, port }, () => [{ host, port }]);
      servers.set(url, [server]);
      await once(server, "listening");
      return url.replace(host, NODE_ADDRESS);
    },
  };
}
