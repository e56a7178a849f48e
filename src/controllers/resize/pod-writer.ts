import { RESIZE_ANNOTATIONS } from "../../api/names.js";
import type { ObjectMeta, Pod, ResourceRequirements } from "../../api/kubernetes/objects.js";
import type { Reason } from "../../api/reason.js";
import { PODS } from "../../api/resources.js";
import { pathOf } from "../../kube/client.js";
import { hasStatus } from "../../kube/transport.js";
import type { RunningPod } from "../../decisions/resize/running-pod.js";
import type { PodStep } from "../../decisions/resize/steps.js";
import { failed, formatTrial, type Trial } from "../../decisions/resize/trial.js";
import type { MapChanges } from "../../decisions/sizing/json-patch.js";
import { sameAllocations, type PodSize } from "../../decisions/sizing/pod-size.js";
import { appliedRecord, withReasons } from "../../decisions/sizing/record.js";
import { sizesOf, StoredSizes, withSizes } from "../../decisions/sizing/stored-sizes.js";
import { messageOf } from "../../units/errors.js";
import type { Context } from "../context.js";

export type Tell = (pod: RunningPod, event: Reason) => Promise<void>;

const trialChange = (trial: Trial): MapChanges => [[RESIZE_ANNOTATIONS.trial, formatTrial(trial)]];

/** Takes the steps of a rollout. Each is conditional on the version of the pod that it was decided from. */
export class PodWriter {
  constructor(
    private readonly context: Context,
    private readonly wrote: (pod: Pod) => void,
    private readonly tell: Tell,
  ) {}

  async take({ pod, trial, resizeTo, reasons, event }: PodStep): Promise<void> {
    let metadata = await this.#annotate(pod.metadata, trialChange(trial));
    if (resizeTo !== undefined) {
      const size = withSizes(pod.size, resizeTo);
      try {
        metadata = await this.#resize(metadata, pod.size, size);
      } catch (error) {
        if (!hasStatus(error, 400, 403, 422)) throw error;
        await this.#annotate(metadata, trialChange(failed(trial, "Refused", trial.since)));
        return this.tell(pod, { code: "ResizeRefused", message: messageOf(error) });
      }
      const record = appliedRecord(metadata, pod.original, size);
      // The kubelet is about to write the status, and this record is true whatever it writes.
      const anyVersion = { ...metadata, resourceVersion: undefined };
      await this.#annotate(anyVersion, (reasons && withReasons(metadata, record, reasons)) ?? record);
    }
    if (event !== undefined) await this.tell(pod, event);
  }

  /** Brings the record up to date where the controller stopped between a resize and its record. */
  async mendRecord({ metadata, original, size, trial, stage }: RunningPod): Promise<void> {
    if (trial !== undefined && stage === "running")
      await this.#annotate(metadata, appliedRecord(metadata, original, size));
  }

  /** Through /status, which cannot change the spec. Writes nothing if nothing would change. */
  async #annotate(before: ObjectMeta, changes: MapChanges): Promise<ObjectMeta> {
    if (changes.every(([key, value]) => before.annotations?.[key] === value)) return before;
    const { cluster, signal } = this.context;
    const { uid, resourceVersion } = before;
    const annotations = Object.fromEntries(changes.map(([key, value]) => [key, value ?? null]));
    const patch = { metadata: { uid, resourceVersion, annotations } };
    return this.#seen(await cluster.client.patch(PODS, before, patch, { subresource: "status", signal }));
  }

  async #resize(metadata: ObjectMeta, from: PodSize, to: PodSize): Promise<ObjectMeta> {
    const resources = StoredSizes.encode(sizesOf(to));
    const spec: Record<string, { name: string; resources: ResourceRequirements | undefined }[]> = {};
    for (const [index, container] of to.containers.entries()) {
      const { name, role } = container;
      if (sameAllocations(container, from.containers[index] ?? container)) continue;
      (spec[role === "app" ? "containers" : "initContainers"] ??= []).push({ name, resources: resources[name] });
    }
    const { cluster, signal } = this.context;
    const resized = await cluster.client.transport.json<Pod>({
      method: "PATCH",
      path: pathOf(PODS, metadata, "resize"),
      contentType: "application/strategic-merge-patch+json",
      body: { metadata: { resourceVersion: metadata.resourceVersion }, spec },
      signal,
    });
    return this.#seen(resized);
  }

  #seen(pod: Pod): ObjectMeta {
    this.wrote(pod);
    return pod.metadata;
  }
}
