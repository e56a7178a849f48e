import type { KubeObject } from "../api/kubernetes/objects.js";

/** The projection for objects that are written back whole. An update without `managedFields` keeps the server's. */
export function wholeObject<O extends KubeObject>(object: O): O {
  const { managedFields: _, ...metadata } = object.metadata as KubeObject["metadata"] & { managedFields?: unknown };
  return { ...object, metadata };
}
