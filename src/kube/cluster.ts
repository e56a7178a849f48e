import { Counter } from "prom-client";
import type { KubeObject } from "../api/kubernetes/objects.js";
import type { ApiResource } from "../api/resources.js";
import { scrapedGauge } from "../runtime/gauge.js";
import type { Runtime } from "../runtime/runtime.js";
import { groupBy } from "../units/collections.js";
import type { ObjectCache, ObjectSource, Projection } from "./cache.js";
import { KubeClient, type ObjectName } from "./client.js";
import type { Connection } from "./connection.js";
import { Informer, type InformerOptions } from "./informer.js";
import { Transport, type CallOptions } from "./transport.js";

type Watched = Pick<Informer<KubeObject, unknown>, "resource" | "synced" | "live" | "silenceSeconds">;

/** One process's view of a cluster: its client and its running informers. */
export class Cluster implements ObjectSource {
  readonly client: KubeClient;
  readonly #runtime: Runtime;
  readonly #informers = new Set<Watched>();
  readonly #shared = new Map<ApiResource, Informer<KubeObject, undefined>>();
  readonly #permanent: Watched[] = [];

  constructor(connection: Connection, runtime: Runtime) {
    this.#runtime = runtime;
    const requests = new Counter({
      name: "davit_kube_requests_total",
      help: "Requests to the API server. The code is none where no answer came.",
      labelNames: ["method", "code"],
      registers: [runtime.registry],
    });
    this.client = new KubeClient(new Transport(connection, (method, code) => requests.inc({ method, code })));
    this.#exportPerKind("davit_cache_live", "1 while the cache follows the API server.", (all) =>
      Number(all.every(({ live }) => live)),
    );
    this.#exportPerKind("davit_cache_silence_seconds", "Since the cache last heard from it.", (all) =>
      Math.max(...all.map(({ silenceSeconds }) => silenceSeconds)),
    );
  }

  /** The informer runs until `signal` aborts; by default, as long as the process. */
  watch<O extends KubeObject, T>(
    resource: ApiResource,
    project: Projection<O, T>,
    { signal, ...options }: InformerOptions & { readonly signal?: AbortSignal } = {},
  ): Informer<O, T> {
    const informer = new Informer(this.client, resource, project, options, this.#runtime.log);
    this.#informers.add(informer);
    if (signal === undefined) this.#permanent.push(informer);
    void informer.run(signal ?? this.#runtime.signal).finally(() => this.#informers.delete(informer));
    return informer;
  }

  /** Like `watch`, but all who ask for a kind at start-up share one watch of it. For large kinds, such as pods. */
  share<O extends KubeObject, T>(resource: ApiResource, project: Projection<O, T>): ObjectCache<T> {
    const informer = this.#shared.get(resource) ?? this.watch(resource, () => undefined);
    this.#shared.set(resource, informer);
    return informer.also(project as Projection<KubeObject, T>);
  }

  fetch<O extends KubeObject>(resource: ApiResource, name: ObjectName, options: CallOptions): Promise<O | undefined> {
    return this.client.get(resource, name, options);
  }

  /** The kinds that have not been read once yet. Watches that come and go with objects do not count. */
  unsynced(): string[] {
    return this.#permanent.filter(({ synced }) => !synced).map(({ resource }) => resource.plural);
  }

  /** A kind may have several informers, and the worst speaks for it. */
  #exportPerKind(name: string, help: string, worstOf: (informers: readonly Watched[]) => number): void {
    scrapedGauge(this.#runtime.registry, name, help, ["kind"], (gauge) => {
      for (const all of groupBy(this.#informers, ({ resource }) => resource.kind))
        gauge.set({ kind: all[0].resource.kind }, worstOf(all));
    });
  }
}
