/** True for what JSON calls an object: not null, and not a list. */
export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value);

/** Lists each item under every one of its keys. */
export function groupByEach<T>(items: Iterable<T>, keysOf: (item: T) => Iterable<string>): Map<string, [T, ...T[]]> {
  const groups = new Map<string, [T, ...T[]]>();
  for (const item of items) {
    for (const key of keysOf(item)) {
      const group = groups.get(key);
      if (group === undefined) groups.set(key, [item]);
      else group.push(item);
    }
  }
  return groups;
}

/** The items by key, in the order in which the keys first appear. */
export const groupBy = <T>(items: Iterable<T>, keyOf: (item: T) => string): [T, ...T[]][] => [
  ...groupByEach(items, (item) => [keyOf(item)]).values(),
];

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

/** The entries with these keys. Undefined if there are none. */
export function pick<V>(record: Readonly<Record<string, V>> | undefined, keys: readonly string[]) {
  let picked: Record<string, V> | undefined;
  if (record != null) for (const key of keys) if (record[key] !== undefined) (picked ??= {})[key] = record[key];
  return picked;
}

const NO_ITEMS: readonly never[] = [];

/** The list, or one shared empty list, which saves memory in a large cache. */
export const orShared = <T>(items: readonly T[] | undefined): readonly T[] => (items?.length ? items : NO_ITEMS);

/** The value as the API server would return it: without fields that are undefined. */
export const asJson = <T>(value: T): T => JSON.parse(JSON.stringify(value)) as T;
