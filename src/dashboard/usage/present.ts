import pLimit from "p-limit";
import { KubeClient } from "../../kube/client.js";
import { pause } from "../../runtime/waiting.js";
import { messageOf } from "../../units/errors.js";
import { AMOUNT_PER_UNIT, type Amounts, type Resource } from "../../units/resources.js";
import type { Clock } from "../../units/time.js";
import { readPodSamples } from "../../usage/metrics-api.js";
import type { PageData } from "../wire.js";
import { podKey, type PodUsage, type ReadPodUsage } from "./source.js";

const FRESH_SECONDS = 60;
const RETRY_SECONDS = 5;
/** How long a page waits for a reading before it is shown without. */
const MAX_WAIT_MS = 1000;
const NOTHING: PodUsage = new Map();
const NO_SERIES = "Usage is unknown: no pod has been measured. Check that the kubelets' cAdvisor metrics are scraped.";

/** What the pods use now. It is read only while pages ask, and a slow source holds up none of them. */
export class PresentUsage {
  #latest: PageData<PodUsage> = { data: NOTHING, notices: ["Usage is still being read."] };
  #dueAt = 0;
  /** While a reading is under way: resolves when it ends, or `MAX_WAIT_MS` has passed. */
  #waiting: Promise<void> | undefined;

  constructor(
    private readonly read: () => Promise<PodUsage>,
    private readonly clock: Clock,
    private readonly signal: AbortSignal,
  ) {}

  async get(): Promise<PageData<PodUsage>> {
    if (this.#waiting === undefined && this.clock() >= this.#dueAt) {
      const done = this.#refresh().finally(() => (this.#waiting = undefined));
      this.#waiting = Promise.race([done, pause(MAX_WAIT_MS, this.signal)]);
    }
    await this.#waiting;
    return { ...this.#latest, pending: this.#waiting !== undefined };
  }

  async #refresh(): Promise<void> {
    try {
      const data = await this.read();
      this.#latest = { data, notices: data.size === 0 ? [NO_SERIES] : [] };
      this.#dueAt = this.clock() + FRESH_SECONDS;
    } catch (error) {
      this.#latest = { data: NOTHING, notices: [`Usage is unknown: ${messageOf(error)}`] };
      this.#dueAt = this.clock() + RETRY_SECONDS;
    }
  }
}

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
