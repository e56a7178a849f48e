import type { Pod } from "../api/kubernetes/objects.js";
import { formatLabelSelector } from "../api/kubernetes/label-selector.js";
import type { Transport } from "../kube/transport.js";
import { messageOf } from "../units/errors.js";
import type { MetricRequest } from "./request.js";
import { StatusError } from "./status.js";
import { podList, toMillis } from "./value-lists.js";

export const POD_CPU_METRIC = "crane_pod_cpu_usage";
const LIST_TIMEOUT_MS = 5000;

/** Lists from the API server's cache on each request. Few HPAs use this metric, and a pod watch would cost every replica. */
export async function listPods(
  transport: Transport,
  { namespace, selector }: MetricRequest,
  signal: AbortSignal,
): Promise<readonly Pod[]> {
  const query = new URLSearchParams({ labelSelector: formatLabelSelector(selector), resourceVersion: "0" });
  const path = `/api/v1/namespaces/${encodeURIComponent(namespace)}/pods?${query.toString()}`;
  try {
    const call = { method: "GET", path, signal, timeoutMs: LIST_TIMEOUT_MS, attempts: 1 } as const;
    return (await transport.json<{ items: Pod[] | null }>(call)).items ?? [];
  } catch (cause) {
    throw new StatusError(503, `cannot list the pods: ${messageOf(cause)}`, { cause });
  }
}

/**
 * Divides the peak among the pods whose samples an HPA uses, so that its mean times their number is the peak again.
 * Shares are rounded down: rounded up, a peak of exactly ten pods' worth would ask for eleven.
 */
export function dividePeak(request: MetricRequest, pods: readonly Pod[], peakCores: number, now: number): object {
  const counted = pods
    .filter(
      ({ metadata, status }) => !metadata.deletionTimestamp && !["Pending", "Failed"].includes(status?.phase ?? ""),
    )
    .map(({ metadata }) => metadata.name ?? "");
  if (counted.length === 0)
    throw new StatusError(503, `none of the ${pods.length} selected pods is running, so none can share the forecast`);
  return podList(request, counted, Math.floor(toMillis(peakCores) / counted.length), now);
}
