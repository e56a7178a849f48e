import pLimit from "p-limit";
import type { KubeClient } from "../../kube/client.js";
import { messageOf } from "../../units/errors.js";
import { AMOUNT_PER_UNIT, type Amounts, type Resource } from "../../units/resources.js";
import { readPodSamples } from "../../usage/metrics-api.js";
import { podKey, type ReadPodUsage } from "./source.js";

const CONCURRENCY = 4;

/** The present usage, where there is no Prometheus. */
export function podUsageFromMetricsApi(client: KubeClient): ReadPodUsage {
  return async (namespaces, signal) => {
    const usage = new Map<string, Amounts>();
    const limit = pLimit(CONCURRENCY);
    const read = async (namespace: string) => {
      for (const { pod, values } of await readPodSamples(client, namespace, signal)) {
        const sum: { [R in Resource]?: number } = {};
        for (const { resource, value } of values) {
          sum[resource] = (sum[resource] ?? 0) + value * AMOUNT_PER_UNIT[resource];
        }
        usage.set(podKey(namespace, pod), sum);
      }
    };
    await limit.map(namespaces, read).catch((cause: unknown) => {
      limit.clearQueue();
      const remedy = "Set prometheus.url in the chart, or install metrics-server.";
      throw new Error(`there is no Prometheus, and the metrics API failed (${messageOf(cause)}). ${remedy}`, { cause });
    });
    return usage;
  };
}
