// What davit writes on a pod about its own work, and reads back when it meets the pod again.
import { POD_ANNOTATIONS } from "../../api/names.js";
import { controllerOf, type ObjectMeta, type ResourceRequirements } from "../../api/kubernetes/objects.js";
import type { Reason } from "../../api/reason.js";
import { KI } from "../../units/quantity.js";
import type { Resource } from "../../units/resources.js";
import type { MapChanges } from "./json-patch.js";
import { exactQuantity } from "./amounts.js";
import { sameAllocations, type Allocation, type Allocations, type PodSize } from "./pod-size.js";
import { readAllocations } from "./read-pod.js";

/** The API server takes 256Ki of annotations. The rest is for whoever annotates the pod after davit. */
const MAX_ANNOTATION_BYTES = 252 * KI;

/**
 * The pod before davit sized it. A record counts only under the same owner, and for a container that still has
 * what davit gave it: a template pasted from a sized pod, or an edited copy, is an original in its own right.
 */
export function recordedOriginal(metadata: ObjectMeta, current: PodSize): PodSize {
  const { annotations } = metadata;
  if (annotations?.[POD_ANNOTATIONS.owner] !== ownerUid(metadata)) return current;
  const originals = readContainers(annotations[POD_ANNOTATIONS.original]);
  const applied = readContainers(annotations[POD_ANNOTATIONS.applied]);
  const containers = current.containers.map((container) => {
    const given = applied.get(container.name);
    return given && sameAllocations(given, container) ? { ...container, ...originals.get(container.name) } : container;
  });
  return { ...current, containers };
}

const ownerUid = (metadata: ObjectMeta) => controllerOf(metadata)?.uid ?? "";

/** Anyone can write an annotation, and one that cannot be read is no record. */
function readContainers(text = "{}"): Map<string, Allocations> {
  try {
    const byName = JSON.parse(text) as Record<string, ResourceRequirements>;
    return new Map(Object.entries(byName).map(([name, resources]) => [name, readAllocations(resources)]));
  } catch {
    return new Map();
  }
}

const jsonObject = (first: string, second: string) => `{${first}${first && second ? "," : ""}${second}}`;

// This runs for every pod, and a quantity needs no escaping, so the JSON is put together directly.
function formatSide({ cpu, memory }: Allocations, side: keyof Allocation): string {
  const member = (resource: Resource, amount: number | undefined) =>
    amount === undefined ? "" : `"${resource}":"${exactQuantity(resource, amount)}"`;
  const amounts = jsonObject(member("cpu", cpu[side]), member("memory", memory[side]));
  return amounts === "{}" ? "" : `"${side}s":${amounts}`;
}

/** The containers of `pod` that differ in `other`; undefined if none does. */
function formatDifferent(pod: PodSize, other: PodSize): string | undefined {
  const different = pod.containers.filter((each, index) => !sameAllocations(each, other.containers[index] ?? each));
  return different.length === 0 ? undefined : formatContainers(different);
}

export function formatContainers(containers: readonly (Allocations & { readonly name: string })[]): string {
  const members = containers.map(
    (each) => `${JSON.stringify(each.name)}:${jsonObject(formatSide(each, "request"), formatSide(each, "limit"))}`,
  );
  return `{${members.join(",")}}`;
}

export function appliedRecord(metadata: ObjectMeta, original: PodSize, sized: PodSize): MapChanges {
  const applied = formatDifferent(sized, original);
  return [
    [POD_ANNOTATIONS.original, formatDifferent(original, sized)],
    [POD_ANNOTATIONS.applied, applied],
    [POD_ANNOTATIONS.owner, applied === undefined ? undefined : ownerUid(metadata)],
    [POD_ANNOTATIONS.preview, undefined],
  ];
}

export function previewRecord(current: PodSize, sized: PodSize): MapChanges {
  return [[POD_ANNOTATIONS.preview, formatDifferent(sized, current)]];
}

/** The record with as much as the pod has room for: the reasons go first. Undefined if it has room for neither. */
export function withReasons(metadata: ObjectMeta, record: MapChanges, reasons: readonly Reason[]) {
  const lines = reasons.map(({ code, message }) => `[${code}] ${message}`).join("\n");
  const candidates = [lines, undefined].map((text): MapChanges => [...record, [POD_ANNOTATIONS.reasons, text]]);
  return candidates.find((changes) => fits(metadata, changes));
}

export function fits({ annotations }: ObjectMeta, changes: MapChanges): boolean {
  const kept = Object.entries(annotations ?? {}).filter(([key]) => !changes.some(([changed]) => changed === key));
  let bytes = 0;
  for (const [key, value] of [...kept, ...changes]) {
    if (value !== undefined) bytes += key.length + Buffer.byteLength(String(value));
  }
  return bytes <= MAX_ANNOTATION_BYTES;
}

export function recordedReasons({ annotations }: ObjectMeta): Reason[] {
  const lines = annotations?.[POD_ANNOTATIONS.reasons]?.matchAll(/^\[(\w+)\] (.*)$/gm) ?? [];
  return [...lines].map(([, code = "", message = ""]) => ({ code, message }));
}
