import type { Recommendation } from "../../api/analysis/recommendation.js";
import type { KubeObject } from "../../api/kubernetes/objects.js";
import { PODS, RECOMMENDATIONS } from "../../api/resources.js";
import type { ResizeEviction } from "../../decisions/resize/eviction.js";
import type { RunningPod } from "../../decisions/resize/running-pod.js";
import { LAST_EVICTION, RESIZE_HOLD, type Hold } from "../../decisions/sizing/hold.js";
import { pathOf } from "../../kube/client.js";
import { ApiError } from "../../kube/transport.js";
import type { Context } from "../context.js";
import type { RecordEvent } from "./pod-writer.js";

/** Writes the state that must outlive a workload's pods. It is kept on the Recommendation, which the webhook reads. */
export class WorkloadWriter {
  constructor(
    private readonly context: Context,
    private readonly recordEvent: RecordEvent,
  ) {}

  /** Also clears the last eviction, so that an OOM kill of the replacement pod causes only one hold. */
  async hold(recommendation: Recommendation, hold: Hold): Promise<void> {
    await this.#annotate(recommendation, { ...RESIZE_HOLD.patch(hold), ...LAST_EVICTION.patch(undefined) });
  }

  async release(recommendation: Recommendation): Promise<void> {
    await this.#annotate(recommendation, RESIZE_HOLD.patch(undefined));
  }

  /**
   * Returns false if the eviction was refused. A dry run goes first, so that waiting for a disruption budget writes
   * nothing.
   */
  async evict(recommendation: Recommendation, { pod, lastEviction, event }: ResizeEviction): Promise<boolean> {
    if (!(await this.#postEviction(pod, ["All"]))) return false;
    const recorded = await this.#annotate(recommendation, LAST_EVICTION.patch(lastEviction));
    const evicted = await this.#postEviction(pod);
    if (evicted) await this.recordEvent(pod, event);
    else await this.#annotate(recorded, LAST_EVICTION.patch(LAST_EVICTION.read(recommendation.metadata)));
    return evicted;
  }

  async #postEviction(pod: RunningPod, dryRun?: readonly string[]): Promise<boolean> {
    const { client, signal } = this.context;
    const { namespace, name, uid } = pod.metadata;
    // A StatefulSet's next pod has the same name.
    const deleteOptions = { dryRun, preconditions: { uid } };
    const body = { apiVersion: "policy/v1", kind: "Eviction", metadata: { namespace, name }, deleteOptions };
    try {
      await client.transport.json({
        method: "POST",
        path: pathOf(PODS, pod.metadata, "eviction"),
        body,
        attempts: 1,
        signal,
      });
      return true;
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      await this.recordEvent(pod, { code: "EvictionRefused", message: error.message });
      return false;
    }
  }

  async #annotate({ metadata }: KubeObject, annotations: Record<string, string | null>): Promise<KubeObject> {
    const { client, signal } = this.context;
    const patch = { metadata: { resourceVersion: metadata.resourceVersion, annotations } };
    return client.patch(RECOMMENDATIONS, metadata, patch, { signal });
  }
}
