import type { KubeObject } from "../api/kubernetes/objects.js";
import type { ApiResource } from "../api/resources.js";
import { pause } from "../runtime/waiting.js";
import type { ListScope, ObjectName } from "./client.js";
import type { CallOptions } from "./transport.js";

export interface Change<T> {
  readonly namespace: string;
  readonly name: string;
  readonly before: T | undefined;
  readonly after: T | undefined;
}

/** What is kept of an object. Undefined keeps nothing, and so does a throw, which is logged. */
export type Projection<O, T> = (object: O) => T | undefined;

/** Projections of one kind's objects, in memory. A cluster-scoped object has the namespace "". */
export interface ObjectCache<T> {
  /** False until every object has been read once. */
  readonly synced: boolean;
  /** False while changes may be going unseen, as when the API server cannot be reached. */
  readonly live: boolean;
  get(namespace: string, name: string): T | undefined;
  /** By name. */
  inNamespace(namespace: string): ReadonlyMap<string, T>;
  namespaces(): Iterable<string>;
  values(): Iterable<T>;
  /** The listener first hears of every object that is already there. */
  onChange(listener: (change: Change<T>) => void): void;
}

/** A cluster or a snapshot. Code written against it behaves the same over both. */
export interface ObjectSource {
  watch<O extends KubeObject, T>(resource: ApiResource, project: Projection<O, T>, scope?: ListScope): ObjectCache<T>;
  /** Reads one object past the caches. */
  fetch<O extends KubeObject>(resource: ApiResource, name: ObjectName, options: CallOptions): Promise<O | undefined>;
}

const EMPTY: ReadonlyMap<string, never> = new Map<string, never>();

/** Values by two keys. It holds no empty group, so it does not grow with keys that come and go. */
export class GroupedMap<T> {
  readonly #groups = new Map<string, Map<string, T>>();

  get(group: string, key: string): T | undefined {
    return this.#groups.get(group)?.get(key);
  }

  group(group: string): ReadonlyMap<string, T> {
    return this.#groups.get(group) ?? EMPTY;
  }

  groups(): Iterable<string> {
    return this.#groups.keys();
  }

  *values(): Iterable<T> {
    for (const members of this.#groups.values()) yield* members.values();
  }

  /** Undefined removes the entry. */
  set(group: string, key: string, value: T | undefined): void {
    const members = this.#groups.get(group);
    if (value === undefined) {
      if (members?.delete(key) && members.size === 0) this.#groups.delete(group);
    } else if (members === undefined) {
      this.#groups.set(group, new Map([[key, value]]));
    } else {
      members.set(key, value);
    }
  }
}

/** The writable side of a cache. */
export class Store<O extends KubeObject, T> implements ObjectCache<T> {
  synced = false;
  live = false;
  readonly #objects = new GroupedMap<T>();
  readonly #listeners: ((change: Change<T>) => void)[] = [];
  readonly #project: Projection<O, T>;
  readonly #onError: (error: unknown, object: ObjectName) => void;

  /** One bad object, or one failing listener, goes to `onError` and disturbs nothing else. */
  constructor(project: Projection<O, T>, onError: (error: unknown, object: ObjectName) => void) {
    this.#project = project;
    this.#onError = onError;
  }

  get(namespace: string, name: string): T | undefined {
    return this.#objects.get(namespace, name);
  }

  inNamespace(namespace: string): ReadonlyMap<string, T> {
    return this.#objects.group(namespace);
  }

  namespaces(): Iterable<string> {
    return this.#objects.groups();
  }

  values(): Iterable<T> {
    return this.#objects.values();
  }

  onChange(listener: (change: Change<T>) => void): void {
    this.#listeners.push(listener);
    for (const namespace of this.namespaces()) {
      for (const [name, after] of this.inNamespace(namespace)) listener({ namespace, name, before: undefined, after });
    }
  }

  put(object: O): void {
    const { namespace = "", name = "" } = object.metadata;
    let value: T | undefined;
    try {
      value = this.#project(object);
    } catch (error) {
      this.#onError(error, { namespace, name });
    }
    this.#set(namespace, name, value);
  }

  remove({ namespace = "", name = "" }: ObjectName): void {
    this.#set(namespace, name, undefined);
  }

  #set(namespace: string, name: string, after: T | undefined): void {
    const before = this.#objects.get(namespace, name);
    if (before === undefined && after === undefined) return;
    this.#objects.set(namespace, name, after);
    for (const listener of this.#listeners) {
      try {
        listener({ namespace, name, before, after });
      } catch (error) {
        this.#onError(error, { namespace, name });
      }
    }
  }
}

/** Looks a cache's values up by a key of the caller's choosing. Values whose key is undefined are left out. */
export function indexBy<T>(
  cache: ObjectCache<T>,
  keyOf: (value: T, namespace: string) => string | undefined,
): (key: string) => Iterable<T> {
  const index = new GroupedMap<T>();
  cache.onChange(({ namespace, name, before, after }) => {
    const oldKey = before === undefined ? undefined : keyOf(before, namespace);
    const newKey = after === undefined ? undefined : keyOf(after, namespace);
    if (oldKey !== undefined) index.set(oldKey, `${namespace}/${name}`, undefined);
    if (newKey !== undefined) index.set(newKey, `${namespace}/${name}`, after);
  });
  return (key) => index.group(key).values();
}

/** Resolves when every cache has been read once, or when `signal` aborts. */
export async function untilSynced(caches: readonly { readonly synced: boolean }[], signal: AbortSignal): Promise<void> {
  while (!signal.aborted && !caches.every(({ synced }) => synced)) await pause(25, signal);
}
