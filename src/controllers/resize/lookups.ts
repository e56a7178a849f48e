// What the controller asks the cluster beyond its watches. Each answer is kept for a while.
import type { KubeObject } from "../../api/kubernetes/objects.js";
import { POD_METRICS, PODS } from "../../api/resources.js";
import { discover } from "../../kube/discovery.js";
import type { MemoryUsage } from "../../decisions/resize/workload.js";
import { MINUTE } from "../../units/duration.js";
import { parseAmounts, type ResourceList } from "../../units/resources.js";
import type { Context } from "../context.js";

const DISCOVERY_SECONDS = 10 * MINUTE;
const USAGE_SECONDS = 15;
const USAGE_TIMEOUT_MS = 5000;

interface PodMetrics extends KubeObject {
  readonly containers?: readonly { readonly name: string; readonly usage?: ResourceList }[];
}

export class Lookups {
  #discovered = { at: -Infinity, canResize: false };
  readonly #usage = new Map<string, MemoryUsage>();

  constructor(private readonly context: Context) {}

  async canResize(): Promise<boolean> {
    const { cluster, clock, signal } = this.context;
    if (clock() - this.#discovered.at > DISCOVERY_SECONDS) {
      const pods = await discover(cluster.client, PODS, signal);
      this.#discovered = { at: clock(), canResize: pods?.subresources.includes("resize") === true };
    }
    return this.#discovered.canResize;
  }

  /** Empty where the metrics API does not answer. The advice's peak then stands alone, as it does for a new pod. */
  async memoryUsage(namespace: string): Promise<MemoryUsage> {
    const known = this.#usage.get(namespace);
    if (known !== undefined) return known;
    const { cluster, signal, log } = this.context;
    const usage = new Map<string, Map<string, number>>();
    try {
      const pages = cluster.client.list<PodMetrics>(
        POD_METRICS,
        { namespace },
        { signal, attempts: 1, timeoutMs: USAGE_TIMEOUT_MS },
      );
      for await (const { items } of pages) {
        for (const { metadata, containers = [] } of items) {
          usage.set(
            metadata.name ?? "",
            new Map(containers.map((each) => [each.name, parseAmounts(each.usage).memory ?? 0])),
          );
        }
      }
    } catch (err) {
      log.debug({ err, namespace }, "cannot read present memory usage");
    }
    this.#usage.set(namespace, usage);
    setTimeout(() => this.#usage.delete(namespace), 1000 * USAGE_SECONDS).unref();
    return usage;
  }
}
