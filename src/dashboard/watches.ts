import type { KubeObject } from "../api/kubernetes/objects.js";
import type { ApiResource } from "../api/resources.js";
import { untilSynced, type ObjectCache, type ObjectSource, type Projection } from "../kube/cache.js";
import { messageOf } from "../units/errors.js";
import { Unavailable } from "./errors.js";

const SYNC_WAIT_MS = 2000;

/** A cluster's cache also tells why its last attempt failed. */
type Watched = ObjectCache<unknown> & { readonly problem?: unknown };

/** The caches behind a page, and how far they can be trusted. */
export class Watches {
  readonly #caches = new Map<string, Watched>();

  constructor(private readonly source: ObjectSource) {}

  add<O extends KubeObject, T>(resource: ApiResource, project: Projection<O, T>): ObjectCache<T> {
    const cache = this.source.watch(resource, project);
    this.#caches.set(resource.plural, cache);
    return cache;
  }

  /** Notices on what may be out of date. Throws while a kind is unread: a part must not pass for the whole. */
  async ready(): Promise<string[]> {
    const lacking = (quality: "synced" | "live") => [...this.#caches].filter(([, cache]) => !cache[quality]);
    const names = (caches: [string, Watched][]) => caches.map(([plural]) => plural).join(", ");
    if (lacking("synced").length > 0) await untilSynced([...this.#caches.values()], AbortSignal.timeout(SYNC_WAIT_MS));
    const unread = lacking("synced");
    const failed = unread.find(([, { problem }]) => problem !== undefined);
    if (failed) throw new Unavailable(`Cannot read ${failed[0]}: ${messageOf(failed[1].problem)}`, false);
    if (unread.length > 0) throw new Unavailable(`Reading ${names(unread)} from the cluster.`, true);
    const stale = lacking("live");
    return stale.length === 0 ? [] : [`The API server is not answering, so ${names(stale)} may be out of date.`];
  }
}
