import { RESIZE_ANNOTATIONS } from "../../api/names.js";
import type { KubeObject } from "../../api/kubernetes/objects.js";
import { PODS, RECOMMENDATIONS } from "../../api/resources.js";
import { pathOf } from "../../kube/client.js";
import { ApiError } from "../../kube/transport.js";
import type { Eviction } from "../../decisions/resize/eviction.js";
import type { RunningPod } from "../../decisions/resize/running-pod.js";
import type { AdviceFact } from "../../decisions/sizing/facts.js";
import { formatHold, type Hold } from "../../decisions/sizing/hold.js";
import type { Context } from "../context.js";
import type { Tell } from "./pod-writer.js";

export function recommendationOf({ namespace, name, uid, resourceVersion }: AdviceFact): KubeObject {
  const { apiVersion, kind } = RECOMMENDATIONS;
  return { apiVersion, kind, metadata: { namespace, name, uid, resourceVersion } };
}

/** Writes what a workload must remember beyond its pods. That is kept on its Recommendation, which the webhook reads. */
export class WorkloadWriter {
  constructor(
    private readonly context: Context,
    private readonly wrote: (recommendation: KubeObject) => void,
    private readonly tell: Tell,
  ) {}

  /** The last eviction is forgotten with it, so that what its replacement suffered causes only one hold. */
  async hold(advice: AdviceFact, hold: Hold): Promise<void> {
    const annotations = { [RESIZE_ANNOTATIONS.hold]: formatHold(hold), [RESIZE_ANNOTATIONS.lastEviction]: null };
    await this.#annotate(recommendationOf(advice), annotations);
  }

  async release(advice: AdviceFact): Promise<void> {
    await this.#annotate(recommendationOf(advice), { [RESIZE_ANNOTATIONS.hold]: null });
  }

  /** False if it was refused. A dry run goes first, so that waiting for a disruption budget writes nothing. */
  async evict(advice: AdviceFact, { pod, record, event }: Eviction): Promise<boolean> {
    if (!(await this.#postEviction(pod, ["All"]))) return false;
    const recorded = await this.#annotate(recommendationOf(advice), { [RESIZE_ANNOTATIONS.lastEviction]: record });
    const evicted = await this.#postEviction(pod);
    if (evicted) await this.tell(pod, event);
    else await this.#annotate(recorded, { [RESIZE_ANNOTATIONS.lastEviction]: advice.lastEviction ?? null });
    return evicted;
  }

  async #postEviction(pod: RunningPod, dryRun?: readonly string[]): Promise<boolean> {
    const { cluster, signal } = this.context;
    const { namespace, name, uid } = pod.metadata;
    // A StatefulSet's next pod has the same name.
    const deleteOptions = { dryRun, preconditions: { uid } };
    const body = { apiVersion: "policy/v1", kind: "Eviction", metadata: { namespace, name }, deleteOptions };
    try {
      await cluster.client.transport.json({
        method: "POST",
        path: pathOf(PODS, pod.metadata, "eviction"),
        body,
        attempts: 1,
        signal,
      });
      return true;
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      await this.tell(pod, { code: "EvictionRefused", message: error.message });
      return false;
    }
  }

  async #annotate({ metadata }: KubeObject, annotations: Record<string, string | null>): Promise<KubeObject> {
    const { cluster, signal } = this.context;
    const patch = { metadata: { resourceVersion: metadata.resourceVersion, annotations } };
    const written = await cluster.client.patch(RECOMMENDATIONS, metadata, patch, { signal });
    this.wrote(written);
    return written;
  }
}
