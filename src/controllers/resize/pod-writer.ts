import type { ObjectMeta, ResourceRequirements } from "../../api/kubernetes/objects.js";
import type { Reason } from "../../api/reason.js";
import { PODS } from "../../api/resources.js";
import type { RunningPod } from "../../decisions/resize/running-pod.js";
import type { PodStep } from "../../decisions/resize/steps.js";
import { failed, RESIZE_TRIAL, type Trial } from "../../decisions/resize/trial.js";
import type { MapChanges } from "../../decisions/sizing/json-patch.js";
import { sameAllocations, type PodSize } from "../../decisions/sizing/pod-size.js";
import { appliedRecord, withReasons } from "../../decisions/sizing/record.js";
import { sizesOf, StoredSizes, withSizes } from "../../decisions/sizing/stored-sizes.js";
import { hasStatus } from "../../kube/transport.js";
import { messageOf } from "../../units/errors.js";
import type { Context } from "../context.js";

export type Tell = (pod: RunningPod, event: Reason) => Promise<void>;

const trialChange = (trial: Trial): MapChanges => [[RESIZE_TRIAL.key, RESIZE_TRIAL.format(trial)]];

/** Takes the steps of a rollout. Each is conditional on the version of the pod that it was decided from. */
export class PodWriter {
  constructor(
    private readonly context: Context,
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
    const { client, signal } = this.context;
    const { uid, resourceVersion } = before;
    const annotations = Object.fromEntries(changes.map(([key, value]) => [key, value ?? null]));
    const patch = { metadata: { uid, resourceVersion, annotations } };
    return (await client.patch(PODS, before, patch, { subresource: "status", signal })).metadata;
  }

  async #resize(metadata: ObjectMeta, from: PodSize, to: PodSize): Promise<ObjectMeta> {
    const resources = StoredSizes.encode(sizesOf(to));
    const spec: Record<string, { name: string; resources: ResourceRequirements | undefined }[]> = {};
    for (const [index, container] of to.containers.entries()) {
      const { name, role } = container;
      if (sameAllocations(container, from.containers[index] ?? container)) continue;
      (spec[role === "app" ? "containers" : "initContainers"] ??= []).push({ name, resources: resources[name] });
    }
    const { client, signal } = this.context;
    const patch = { metadata: { resourceVersion: metadata.resourceVersion }, spec };
    return (await client.patch(PODS, metadata, patch, { subresource: "resize", strategic: true, signal })).metadata;
  }
}
