// Records of one kind's objects in memory, with indexes and change listeners.
import type { ApiResource } from "../api/resources.js";
import { onAbort, pause } from "../runtime/waiting.js";
import { GroupedMap } from "../units/collections.js";
import type { ObjectName } from "./client.js";

export interface Change<T> {
  readonly namespace: string;
  readonly name: string;
  readonly before: T | undefined;
  readonly after: T | undefined;
}

/** Gives the record that is kept of an object. Undefined keeps nothing, and so does a throw, which is logged. */
export type Projection<O, T> = (object: O) => T | undefined;

/** The keys under which an index lists a record. Records must be objects. */
export type IndexKeys<T> = (record: T, namespace: string) => string | readonly string[] | undefined;
export type Index<T> = (key: string) => ReadonlySet<T>;

/** How far a cache can be trusted. */
export interface SyncState {
  readonly resource: ApiResource;
  /** False until every object has been read once. */
  readonly synced: boolean;
  /** False while changes may be going unseen, as when the API server cannot be reached. */
  readonly live: boolean;
  /** Why the last list or watch failed, until one succeeds. */
  readonly problem?: unknown;
}

const NONE: ReadonlySet<never> = new Set();

class IndexTable<T> {
  subscribers = 0;
  readonly #members = new Map<string, Set<T>>();

  constructor(private readonly keysOf: IndexKeys<never>) {}

  readonly get: Index<T> = (key) => this.#members.get(key) ?? NONE;

  update({ namespace, before, after }: Omit<Change<T>, "name">): void {
    for (const key of this.#keys(before, namespace)) {
      const members = this.#members.get(key);
      if (members?.delete(before!) && members.size === 0) this.#members.delete(key);
    }
    for (const key of this.#keys(after, namespace)) {
      if (!this.#members.get(key)?.add(after!)) this.#members.set(key, new Set([after!]));
    }
  }

  #keys(record: T | undefined, namespace: string): readonly string[] {
    const keys = record === undefined ? undefined : this.keysOf(record as never, namespace);
    return typeof keys === "string" ? [keys] : (keys ?? []);
  }
}

/** The writable side of a cache, which all of its subscribers share. */
export class Store<T> {
  /** By namespace and name. A cluster-scoped object has the namespace "". */
  readonly records = new GroupedMap<T>();
  readonly listeners = new Set<{ changed(change: Change<T>): void }>();
  readonly indexes = new Map<IndexKeys<never>, IndexTable<T>>();

  /** An unreadable object or a failing listener goes to `onError`, and disturbs nothing else. */
  constructor(readonly onError: (error: unknown, object: ObjectName) => void) {}

  /** Stores the object's record. Without an object, it removes the record. */
  put<O>({ namespace = "", name = "" }: ObjectName, object: O | undefined, project: Projection<O, T>): void {
    const before = this.records.get(namespace, name);
    const after = object === undefined ? undefined : this.guard({ namespace, name }, () => project(object));
    if (before === undefined && after === undefined) return;
    this.records.set(namespace, name, after);
    const change = { namespace, name, before, after };
    for (const index of this.indexes.values()) this.guard(change, () => index.update(change));
    for (const listener of this.listeners) this.guard(change, () => listener.changed(change));
  }

  /** Reports every record as new. */
  replay(listener: (change: Change<T>) => void): void {
    for (const namespace of this.records.groups()) {
      for (const [name, after] of this.records.group(namespace)) {
        this.guard({ namespace, name }, () => listener({ namespace, name, before: undefined, after }));
      }
    }
  }

  guard<R>({ namespace, name }: ObjectName, work: () => R): R | undefined {
    try {
      return work();
    } catch (error) {
      this.onError(error, { namespace, name });
      return undefined;
    }
  }
}

/** One subscriber's read access to a store. Its listeners, indexes and views end when `signal` aborts. */
export class ObjectCache<T> implements SyncState {
  constructor(
    private readonly store: Store<T>,
    private readonly state: SyncState,
    private readonly signal: AbortSignal,
  ) {}

  get resource(): ApiResource {
    return this.state.resource;
  }

  get synced(): boolean {
    return this.state.synced;
  }

  get live(): boolean {
    return this.state.live && !this.signal.aborted;
  }

  get problem(): unknown {
    return this.state.problem;
  }

  get(namespace: string, name: string): T | undefined {
    return this.store.records.get(namespace, name);
  }

  /** By name. */
  inNamespace(namespace: string): ReadonlyMap<string, T> {
    return this.store.records.group(namespace);
  }

  namespaces(): Iterable<string> {
    return this.store.records.groups();
  }

  values(): Iterable<T> {
    return this.store.records.values();
  }

  /** The listener is first called for every record that is already there, so a late subscriber misses nothing. */
  onChange(listener: (change: Change<T>) => void): void {
    const { store } = this;
    const own = { changed: listener };
    store.listeners.add(own);
    onAbort(this.signal, () => store.listeners.delete(own));
    store.replay(listener);
  }

  /** Subscribers that pass the same function share one index. It is up to date before any listener is called. */
  index(keysOf: IndexKeys<T>): Index<T> {
    const { indexes } = this.store;
    const table = indexes.get(keysOf) ?? new IndexTable<T>(keysOf);
    if (table.subscribers++ === 0) {
      indexes.set(keysOf, table);
      this.store.replay((change) => table.update(change));
    }
    onAbort(this.signal, () => --table.subscribers === 0 && indexes.delete(keysOf));
    return table.get;
  }

  /** A cache of something that is computed from each record, for what is too costly to compute at each use. */
  view<U>(project: Projection<T, U>): ObjectCache<U> {
    const derived = new Store<U>(this.store.onError);
    this.onChange((change) => derived.put(change, change.after, project));
    return new ObjectCache(derived, this.state, this.signal);
  }
}

/** Resolves when every cache has been read once, or when `signal` aborts. */
export async function untilSynced(caches: readonly { readonly synced: boolean }[], signal: AbortSignal): Promise<void> {
  while (!signal.aborted && !caches.every(({ synced }) => synced)) await pause(25, signal);
}
