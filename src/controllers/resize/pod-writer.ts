import type { ObjectMeta, ResourceRequirements } from "../../api/kubernetes/objects.js";
import type { Reason } from "../../api/reason.js";
import { PODS } from "../../api/resources.js";
import type { RunningPod } from "../../decisions/resize/running-pod.js";
import type { PodStep } from "../../decisions/resize/steps.js";
import { failed, RESIZE_RECORD, type ResizeRecord } from "../../decisions/resize/resize-record.js";
import type { MapChanges } from "../../decisions/sizing/json-patch.js";
import { sameAllocations, type PodSize } from "../../decisions/sizing/pod-size.js";
import { appliedRecord, withReasons } from "../../decisions/sizing/record.js";
import { sizesOf, StoredSizes, withSizes } from "../../decisions/sizing/stored-sizes.js";
import { hasStatus } from "../../kube/transport.js";
import { messageOf } from "../../units/errors.js";
import type { Context } from "../context.js";

export type RecordEvent = (pod: RunningPod, event: Reason) => Promise<void>;

const recordChange = (record: ResizeRecord): MapChanges => [[RESIZE_RECORD.key, RESIZE_RECORD.format(record)]];

/**
 * Carries out the steps of a rollout. Each is conditional on the `resourceVersion` of the pod that it was planned for.
 */
export class PodWriter {
  constructor(
    private readonly context: Context,
    private readonly recordEvent: RecordEvent,
  ) {}

  async take({ pod, record, resizeTo, reasons, event }: PodStep): Promise<void> {
    let metadata = await this.#annotate(pod.metadata, recordChange(record));
    if (resizeTo !== undefined) {
      const size = withSizes(pod.size, resizeTo);
      try {
        metadata = await this.#resize(metadata, pod.size, size);
      } catch (error) {
        if (!hasStatus(error, 400, 403, 422)) throw error;
        await this.#annotate(metadata, recordChange(failed(record, "Refused", record.since)));
        return this.recordEvent(pod, { code: "ResizeRefused", message: messageOf(error) });
      }
      const applied = appliedRecord(metadata, pod.original, size);
      // The kubelet is about to update the status, and these annotations are correct whatever it writes.
      const anyVersion = { ...metadata, resourceVersion: undefined };
      await this.#annotate(anyVersion, (reasons && withReasons(metadata, applied, reasons)) ?? applied);
    }
    if (event !== undefined) await this.recordEvent(pod, event);
  }

  /** Updates the sizing annotations if the controller stopped between a resize and writing them. */
  async repairAnnotations({ metadata, original, size, resizeRecord, stage }: RunningPod): Promise<void> {
    if (resizeRecord !== undefined && stage === "running")
      await this.#annotate(metadata, appliedRecord(metadata, original, size));
  }

  /** Writes through /status, which cannot change the spec. Writes nothing if nothing would change. */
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
