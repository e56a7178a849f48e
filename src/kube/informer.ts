import type { KubeObject } from "../api/kubernetes/objects.js";
import type { ApiResource } from "../api/resources.js";
import type { Logger } from "../runtime/log.js";
import { backoffMs, pause } from "../runtime/waiting.js";
import { GroupedMap, Store, type ObjectCache, type Projection } from "./cache.js";
import type { KubeClient, ListScope } from "./client.js";
import { hasStatus } from "./transport.js";

export interface InformerOptions extends ListScope {
  /** A watch is renewed after one to two times this, which bounds how long a silent connection goes unnoticed. */
  readonly watchSeconds?: number;
}

const FIRST_RETRY_MS = 250;
const MAX_RETRY_MS = 10_000;
/** A watch that ends sooner is a failure, however cleanly it ends: reconnecting at once would hammer the server. */
const MIN_WATCH_MS = 900;

/** Keeps a cache equal to the cluster, through restarts of the API server and expired watches. */
export class Informer<O extends KubeObject, T> extends Store<O, T> {
  /** Why the last attempt failed, while it has not recovered. */
  problem: unknown;
  readonly #client: KubeClient;
  readonly #options: InformerOptions;
  readonly #log: Logger;
  /** Undefined when a full list is needed. */
  #resourceVersion: string | undefined;
  #lastContactMs = performance.now();
  /** Whether the present attempt got as far as a watch. */
  #opened = false;
  /** Whether any object has arrived. */
  #begun = false;
  readonly #stores: Pick<Store<O, unknown>, "put" | "remove" | "namespaces" | "inNamespace" | "synced" | "live">[] = [
    this,
  ];

  constructor(
    client: KubeClient,
    readonly resource: ApiResource,
    project: Projection<O, T>,
    options: InformerOptions,
    log: Logger,
  ) {
    super(project, (err, object) => log.warn({ err, kind: resource.kind, ...object }, "ignoring an object"));
    this.#client = client;
    this.#options = options;
    this.#log = log.child({ kind: resource.kind });
  }

  /** Since the API server last said anything. Up to twice `watchSeconds` is normal for a quiet kind. */
  get silenceSeconds(): number {
    return (performance.now() - this.#lastContactMs) / 1000;
  }

  /** A second cache of the same objects, at no further cost to the API server. It must be asked for before the first list. */
  also<U>(project: Projection<O, U>): ObjectCache<U> {
    if (this.#begun) throw new Error(`the watch of ${this.resource.plural} has begun, and can no longer be shared`);
    const store = new Store(project, (err, object) => this.#log.warn({ err, ...object }, "ignoring an object"));
    this.#stores.push(store);
    return store;
  }

  /** Takes in the result of a write before the watch brings it, so that the writer never reads its own past. */
  anticipate(object: O): void {
    if (Number(object.metadata.resourceVersion) > Number(this.#resourceVersion)) this.put(object);
  }

  /** Ends only when `signal` aborts. */
  async run(signal: AbortSignal): Promise<void> {
    for (let failures = 0; !signal.aborted;) {
      const startMs = performance.now();
      try {
        await this.#follow(this.#resourceVersion ?? (await this.#list(signal)), signal);
      } catch (error) {
        if (!signal.aborted) this.#fail(error);
      }
      failures = this.#opened && performance.now() - startMs >= MIN_WATCH_MS ? 0 : failures + 1;
      this.#opened = false;
      if (failures > 0) await pause(backoffMs(failures, FIRST_RETRY_MS, MAX_RETRY_MS), signal);
    }
    for (const store of this.#stores) store.live = false;
  }

  async #list(signal: AbortSignal): Promise<string> {
    const listed = new GroupedMap<true>();
    let resourceVersion = "";
    for await (const page of this.#client.list<O>(this.resource, this.#options, { signal, attempts: 1 })) {
      this.#begun = true;
      for (const object of page.items) {
        listed.set(object.metadata.namespace ?? "", object.metadata.name ?? "", true);
        for (const store of this.#stores) store.put(object);
      }
      resourceVersion = page.resourceVersion;
    }
    this.#keepOnly(listed);
    this.#resourceVersion = resourceVersion;
    this.#inContact();
    return resourceVersion;
  }

  #keepOnly(listed: GroupedMap<true>): void {
    for (const store of this.#stores) {
      for (const namespace of store.namespaces()) {
        for (const name of store.inNamespace(namespace).keys()) {
          if (!listed.get(namespace, name)) store.remove({ namespace, name });
        }
      }
    }
  }

  async #follow(resourceVersion: string, signal: AbortSignal): Promise<void> {
    const seconds = Math.round((this.#options.watchSeconds ?? 60) * (1 + Math.random()));
    const events = await this.#client.watch<O>(this.resource, this.#options, { resourceVersion, seconds, signal });
    this.#opened = true;
    if (this.problem !== undefined) this.#log.info("watching again");
    this.problem = undefined;
    this.#inContact();
    for await (const { type, object } of events) {
      this.#resourceVersion = object.metadata.resourceVersion;
      this.#lastContactMs = performance.now();
      for (const store of type === "BOOKMARK" ? [] : this.#stores) {
        if (type === "DELETED") store.remove(object.metadata);
        else store.put(object);
      }
    }
  }

  #inContact(): void {
    for (const store of this.#stores) store.synced = store.live = true;
    this.#lastContactMs = performance.now();
  }

  #fail(error: unknown): void {
    for (const store of this.#stores) store.live = false;
    // 410: the server no longer has our version. 504: it does not have it yet, as after a restore.
    if (hasStatus(error, 404, 410, 504)) this.#resourceVersion = undefined;
    if (hasStatus(error, 410)) return;
    if (hasStatus(error, 404)) {
      // A kind that is not served has no objects. That disables what needs them, and nothing else.
      this.#keepOnly(new GroupedMap());
      this.#inContact();
    }
    if (String(error) !== String(this.problem)) this.#log.warn({ err: error }, "cannot watch; trying again");
    this.problem = error;
  }
}
