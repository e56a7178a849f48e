import type { Pod } from "../src/api/kubernetes/objects.js";
import type { Reason } from "../src/api/reason.js";
import { chooseAdvice, rulesFor, whyNoRecommendation } from "../src/decisions/sizing/choose.js";
import { Unreadable, type PodFacts } from "../src/decisions/sizing/facts.js";
import { annotationsPatch, resourcesPatch } from "../src/decisions/sizing/json-patch.js";
import { leaveAlone, leaveAloneAndWarn, type Mutation } from "./mutation.js";
import { appliedRecord, previewRecord, recordedOriginal, withReasons } from "../src/decisions/sizing/record.js";
import { sameAllocations, type PodSize } from "../src/decisions/sizing/pod-size.js";
import { readPodSize, withDefaults } from "../src/decisions/sizing/read-pod.js";
import { sizePod } from "../src/decisions/sizing/size-pod.js";

/** The right-sizing of a pod that opted in. It is pure, so `davit mutate` and a dry run give the webhook's answer. */
export function rightSize(pod: Pod, facts: PodFacts, { preview }: { readonly preview: boolean }): Mutation {
  const { metadata, spec = {} } = pod;
  const switchedOff = facts.owners.flatMap(({ evpas }) => evpas).find(({ off }) => off);
  if (switchedOff) return leaveAlone("unchanged", "UpdateModeOff", `EVPA ${switchedOff.name} has updateMode Off`);
  const written = readPodSize(spec);
  const chosen = chooseAdvice(facts, written);
  if (chosen === undefined) return leaveAlone("unchanged", "NoAdvice", whyNoRecommendation(facts.owners));
  const rules = rulesFor(pod, facts);
  if (rules instanceof Unreadable) return leaveAloneAndWarn("unchanged", "Unreadable", rules.message);

  const current = withDefaults(written, rules.limits);
  const original = withDefaults(recordedOriginal(metadata, current), rules.limits);
  const { size, reasons: sizingReasons } = sizePod({ current, original, advice: chosen.advice.containers, rules });
  const reasons = [...(preview ? [PREVIEW] : []), chosen.reason, ...sizingReasons];
  const record = preview ? previewRecord(current, size) : appliedRecord(metadata, original, size);
  const annotations = withReasons(metadata, record, reasons);
  if (annotations === undefined) {
    return leaveAloneAndWarn("unchanged", "AnnotationsFull", "its annotations leave no room for the original values");
  }
  const resized = !preview && differs(current, size);
  const patch = [...(resized ? resourcesPatch(spec, written, size) : []), ...annotationsPatch(metadata, annotations)];
  return { outcome: preview ? "previewed" : resized ? "patched" : "unchanged", patch, reasons, warnings: [] };
}

const PREVIEW: Reason = { code: "Preview", message: "the pod is only annotated; with on-create it would change thus" };

const differs = (a: PodSize, b: PodSize) =>
  a.containers.some((container, index) => !sameAllocations(container, b.containers[index] ?? container));
