import { byPreference } from "../src/api/advice-source.js";
import type { Pod } from "../src/api/objects.js";
import { ownerKey } from "../src/api/ownership.js";
import type { Reason } from "../src/api/reason.js";
import { pinRequestOf } from "../src/api/topology-request.js";
import { isReadable, Unreadable, type AdviceFact, type OwnerFacts, type PodFacts } from "../src/sizing/facts.js";
import { annotationsPatch, resourcesPatch } from "../src/sizing/json-patch.js";
import { leaveAlone, leaveAloneAndWarn, type Mutation } from "./mutation.js";
import { appliedRecord, previewRecord, recordedOriginal, withReasons } from "../src/sizing/record.js";
import { combineLimits } from "../src/sizing/limit-range.js";
import { sameAllocations, type PodSize } from "../src/sizing/pod-size.js";
import { quotaShares } from "../src/sizing/quota.js";
import { readPodSize, withDefaults } from "../src/sizing/read-pod.js";
import type { SizingRules } from "../src/sizing/rules.js";
import { sizePod } from "../src/sizing/size-pod.js";

/** The right-sizing of a pod that opted in. It is pure, so `davit mutate` and a dry run give the webhook's answer. */
export function rightSize(pod: Pod, facts: PodFacts, { preview }: { readonly preview: boolean }): Mutation {
  const { metadata, spec = {} } = pod;
  const switchedOff = facts.owners.flatMap(({ evpas }) => evpas).find(({ off }) => off);
  if (switchedOff) return leaveAlone("unchanged", "UpdateModeOff", `EVPA ${switchedOff.name} has updateMode Off`);
  const written = readPodSize(spec);
  const chosen = chooseAdvice(facts, written);
  if (chosen === undefined) return leaveAlone("unchanged", "NoAdvice", whyNoAdvice(facts.owners));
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

const byName = (a: { name: string }, b: { name: string }) => (a.name < b.name ? -1 : 1);

/** The nearest owner with advice for a container of the pod. Its own namespace comes first, then the order of names. */
function chooseAdvice({ namespace, owners }: PodFacts, pod: PodSize) {
  const isUsable = ({ containers }: AdviceFact) => pod.containers.some(({ name }) => containers.has(name));
  for (const owner of owners) {
    const usable = owner.advice.filter(isUsable).sort(byPreference(namespace));
    const [advice] = usable;
    if (advice === undefined) continue;
    const among = usable.length > 1 ? `, the first of ${usable.length}` : "";
    const message = `${ownerKey(owner)} is sized by Recommendation ${advice.namespace}/${advice.name}${among}`;
    return { advice, reason: { code: "Advice", message } };
  }
  return undefined;
}

function whyNoAdvice(owners: readonly OwnerFacts[]): string {
  const [unusable] = owners.flatMap(({ advice }) => advice).sort(byName);
  if (unusable !== undefined) {
    return `Recommendation ${unusable.namespace}/${unusable.name} has no result for these containers; it says why`;
  }
  const workloads = owners.map(ownerKey).join(" or ");
  return `no Recommendation of type Resource targets ${workloads}; check that a RecommendationRule selects it`;
}

const NO_POLICIES: SizingRules["policies"] = new Map();

function rulesFor(pod: Pod, { owners, limitRanges, quotas, replicas }: PodFacts): SizingRules | Unreadable {
  const evpa = owners.find(({ evpas }) => evpas.length > 0)?.evpas.toSorted(byName)[0];
  const policies = evpa?.policies ?? NO_POLICIES;
  if (policies instanceof Unreadable) return policies;
  return (
    [...limitRanges, ...quotas].find((rule) => rule instanceof Unreadable) ?? {
      limits: combineLimits(limitRanges.filter(isReadable)),
      quotaShares: quotaShares(quotas.filter(isReadable), pod.spec ?? {}, replicas),
      policies,
      pinned: pinRequestOf(pod)?.containers,
      utilisationTargets: owners.flatMap(({ hpas }) => hpas.flatMap(({ targets }) => targets)),
    }
  );
}
