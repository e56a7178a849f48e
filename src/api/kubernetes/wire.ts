// The models of @kubernetes/client-node describe objects after its deserializer has run. davit reads plain JSON.
import type { ResourceList } from "../../units/resources.js";

/** The library types a quantity as a string, but a manifest may also hold a number. */
type ResourceListField =
  | "allocatable"
  | "capacity"
  | "_default"
  | "defaultRequest"
  | "hard"
  | "limits"
  | "max"
  | "maxLimitRequestRatio"
  | "min"
  | "overhead"
  | "requests"
  | "used";

/** The library renames reserved words: `default` is `_default`, and `continue` is `_continue`. */
type WireName<K> = K extends `_${infer Name}` ? Name : K;

type WireField<K, T> = [K, T] extends [ResourceListField, Record<string, string> | undefined] ? ResourceList : Wire<T>;

/** A model as it is in JSON, and read-only. Times are RFC 3339 strings. */
export type Wire<T> = T extends Date
  ? string
  : T extends readonly (infer Item)[]
    ? readonly Wire<Item>[]
    : T extends object
      ? { readonly [K in keyof T as WireName<K>]: WireField<K, T[K]> }
      : T;
