import { runningContainers, type Pod } from "../../api/kubernetes/objects.js";
import { parseAmounts, RESOURCES, type Amounts, type Resource } from "../../units/resources.js";
import { workloadKind } from "../workloads/kinds.js";
import type { LoadPolicy } from "./policy.js";

/** The pod that is to be placed. The amounts are what it is expected to use. */
export interface IncomingPod extends Amounts {
  /** A DaemonSet's pod has only one node to go to, so it passes the filter. */
  readonly exempt?: boolean;
}

export const isDaemonSetPod = ({ metadata }: Pod): boolean =>
  metadata.ownerReferences?.some(({ kind }) => workloadKind(kind)?.perNode) === true;

/**
 * What a pod is expected to use: per container its advice, or else its request. A limit only caps that, so a pod that
 * may burst never counts for more than a Guaranteed one of the same request. `advice` is by container name.
 */
export function estimateUsage(
  { spec }: Pod,
  advice: { get(container: string): Amounts | undefined } | undefined,
  { estimate }: LoadPolicy,
): Amounts {
  if (estimate === undefined) return {};
  const total: { [R in Resource]?: number } = {};
  const whole = parseAmounts(spec?.resources?.requests);
  const containers = runningContainers(spec).map(({ name, resources }) => ({
    advised: advice?.get(name),
    requests: parseAmounts(resources?.requests),
    limits: parseAmounts(resources?.limits),
  }));
  for (const resource of RESOURCES) {
    let sum = 0;
    for (const { advised, requests, limits } of containers) {
      const requested = (requests[resource] ?? limits[resource] ?? 0) * estimate.requestFraction;
      sum += Math.min(advised?.[resource] ?? requested, limits[resource] ?? Infinity);
    }
    // A request at pod level stands in for containers that have no advice.
    if (containers.some(({ advised }) => advised?.[resource] === undefined)) {
      sum = Math.max(sum, (whole[resource] ?? 0) * estimate.requestFraction);
    }
    if (sum > 0) total[resource] = Math.round(sum);
  }
  return total;
}
