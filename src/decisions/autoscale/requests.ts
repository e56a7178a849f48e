import { runningContainers, type PodSpec } from "../../api/kubernetes/objects.js";
import type { ResourceList } from "../../units/resources.js";
import { quantityNanos, type Quantity } from "../../units/quantity.js";

/** What utilisation is measured against. */
export interface PodRequests {
  /** Regular containers and native sidecars. */
  readonly containers: readonly { readonly name: string; readonly requests: ResourceList | undefined }[];
  /** The pod-level requests, if it has any. */
  readonly pod: ResourceList | undefined;
}

export function requestsOf(spec: PodSpec | undefined): PodRequests {
  const containers = runningContainers(spec).map(({ name, resources }) => ({
    name,
    // The API server fills a pod's missing requests from its limits, but not a template's.
    requests: resources?.limits ? { ...resources.limits, ...resources.requests } : resources?.requests,
  }));
  return { containers, pod: spec?.resources?.requests };
}

/** Thousandths, rounded up, as the HPA counts everything. Undefined for what is not a quantity. */
export function toMillis(quantity: Quantity | undefined): number | undefined {
  // Every pod's request is read on every pass, and the usual form needs no BigInt.
  if (typeof quantity === "string" && /^\d{1,15}m$/.test(quantity)) return parseInt(quantity, 10);
  const nanos = quantity === undefined ? undefined : quantityNanos(quantity);
  return nanos === undefined ? undefined : Number(nanos > 0n ? (nanos + 999_999n) / 1_000_000n : nanos / 1_000_000n);
}

/** One pod's request in thousandths, or one container's. Undefined if any container that counts has none. */
export function requestMillis(
  { containers, pod }: PodRequests,
  resource: string,
  container?: string,
): number | undefined {
  if (container === undefined && pod?.[resource] !== undefined) return toMillis(pod[resource]);
  const counted = containers.filter(({ name }) => container === undefined || name === container);
  const total = counted.reduce((sum, { requests }) => sum + (toMillis(requests?.[resource]) ?? NaN), 0);
  return counted.length === 0 || Number.isNaN(total) ? undefined : total;
}
