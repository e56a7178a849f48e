import type { KubeObject } from "../api/kubernetes/objects.js";
import { POD_METRICS } from "../api/resources.js";
import type { KubeClient } from "../kube/client.js";
import { quantityNanos } from "../units/quantity.js";
import { RESOURCES, type Resource, type ResourceList } from "../units/resources.js";
import { secondsOf } from "../units/time.js";

interface PodMetrics extends KubeObject {
  readonly timestamp?: string;
  readonly containers?: readonly { readonly name: string; readonly usage?: ResourceList }[];
}

/** The latest measurement of one pod. */
export interface PodSample {
  readonly pod: string;
  /** Unix seconds. */
  readonly time: number;
  /** In cores or bytes. What was not measured is absent. */
  readonly values: readonly { readonly container: string; readonly resource: Resource; readonly value: number }[];
}

/** What `kubectl top pod` would show for a namespace. */
export async function readPodSamples(
  client: KubeClient,
  namespace: string,
  signal: AbortSignal,
  timeoutMs?: number,
): Promise<PodSample[]> {
  const samples: PodSample[] = [];
  const pages = client.list<PodMetrics>(POD_METRICS, { namespace }, { signal, attempts: 1, timeoutMs });
  for await (const { items } of pages) {
    for (const { metadata, timestamp, containers } of items) {
      const values = (containers ?? []).flatMap(({ name: container, usage }) =>
        RESOURCES.flatMap((resource) => {
          const nanos = quantityNanos(usage?.[resource] ?? "");
          const value = Number(nanos) / 1e9;
          return Number.isFinite(value) && value >= 0 ? { container, resource, value } : [];
        }),
      );
      const time = secondsOf(timestamp);
      if (!Number.isNaN(time)) samples.push({ pod: metadata.name ?? "", time, values });
    }
  }
  return samples;
}
