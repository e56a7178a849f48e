import { Counter, type Registry } from "prom-client";
import type { KubeObject } from "../api/kubernetes/objects.js";
import { scrapedGauge } from "../runtime/gauge.js";
import type { Runtime } from "../runtime/runtime.js";
import { groupBy } from "../units/collections.js";
import { KubeClient } from "./client.js";
import { Informer } from "./informer.js";
import { ObjectSource, type Backend } from "./object-source.js";
import { Transport, type Connection } from "./transport.js";

/** A process's connection to its cluster: the client, and the caches that the client's writes update. */
export class Cluster extends ObjectSource {
  readonly client: KubeClient;

  constructor(connection: Connection, { log, registry, signal }: Runtime) {
    const informers = new Set<AnyInformer>();
    const requests = new Counter({
      name: "davit_kube_requests_total",
      help: "Requests to the API server. The code is none where no answer came.",
      labelNames: ["method", "code"],
      registers: [registry],
    });
    const transport = new Transport(connection, (method, code) => requests.inc({ method, code }));
    const client = new KubeClient(transport, (written) => informers.forEach((each) => each.observeWrite(written)));
    const backend: Backend = {
      open(resource, project, options, running) {
        const informer = new Informer(client, resource, project, options, log);
        informers.add(informer);
        void informer.run(running).finally(() => informers.delete(informer));
        return informer;
      },
      fetch: (resource, name, options) => client.get(resource, name, options),
    };
    super(backend, signal);
    this.client = client;
    exportCacheHealth(registry, informers);
  }
}

type AnyInformer = Pick<Informer<KubeObject, unknown>, "resource" | "live" | "silenceSeconds" | "observeWrite">;

/** Named objects of one kind have a watch each, and the worst of them speaks for the kind. */
function exportCacheHealth(registry: Registry, informers: ReadonlySet<AnyInformer>): void {
  const perKind = (name: string, help: string, worstOf: (all: readonly AnyInformer[]) => number) =>
    scrapedGauge(registry, name, help, ["kind"], (gauge) => {
      for (const all of groupBy(informers, ({ resource }) => resource.kind))
        gauge.set({ kind: all[0].resource.kind }, worstOf(all));
    });
  perKind("davit_cache_live", "1 while the cache follows the API server.", (all) =>
    Number(all.every(({ live }) => live)),
  );
  perKind("davit_cache_silence_seconds", "Since the cache last heard from it.", (all) =>
    Math.max(...all.map(({ silenceSeconds }) => silenceSeconds)),
  );
}
