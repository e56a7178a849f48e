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
