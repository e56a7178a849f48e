// Which advice and which rules apply to a pod, whether it is being created or is running.
import { byPreference } from "../workloads/advice-source.js";
import type { Pod } from "../../api/kubernetes/objects.js";
import { ownerKey } from "../workloads/ownership.js";
import { pinRequestOf } from "../../api/topology/topology-request.js";
import { isReadable, Unreadable, type AdviceFact, type OwnerFacts, type PodFacts } from "./facts.js";
import { holdReason } from "./hold.js";
import { combineLimits } from "./limit-range.js";
import type { PodSize } from "./pod-size.js";
import { quotaShares } from "./quota.js";
import type { SizingRules } from "./rules.js";

const byName = (a: { name: string }, b: { name: string }) => (a.name < b.name ? -1 : 1);

/** The nearest owner with advice for a container of the pod. Its own namespace comes first, then the order of names. */
export function chooseAdvice({ namespace, owners }: PodFacts, pod: PodSize) {
  const isUsable = ({ containers }: AdviceFact) => pod.containers.some(({ name }) => containers.has(name));
  for (const owner of owners) {
    const usable = owner.advice.filter(isUsable).sort(byPreference(namespace));
    const [advice] = usable;
    if (advice === undefined) continue;
    const among = usable.length > 1 ? `, the first of ${usable.length}` : "";
    const message = `${ownerKey(owner)} is sized by Recommendation ${advice.namespace}/${advice.name}${among}`;
    return { advice, reason: advice.held === undefined ? { code: "Advice", message } : holdReason(advice.held) };
  }
  return undefined;
}

export function whyNoRecommendation(owners: readonly OwnerFacts[]): string {
  const [unusable] = owners.flatMap(({ advice }) => advice).sort(byName);
  if (unusable !== undefined) {
    return `Recommendation ${unusable.namespace}/${unusable.name} has no result for these containers; it says why`;
  }
  const workloads = owners.map(ownerKey).join(" or ");
  return `no Recommendation of type Resource targets ${workloads}; check that a RecommendationRule selects it`;
}

/** The nearest owner's; of several, the first by name. */
export const evpaOf = (owners: readonly OwnerFacts[]) =>
  owners.find(({ evpas }) => evpas.length > 0)?.evpas.toSorted(byName)[0];

const NO_POLICIES: SizingRules["policies"] = new Map();

export function rulesFor(pod: Pod, { owners, limitRanges, quotas, replicas }: PodFacts): SizingRules | Unreadable {
  const policies = evpaOf(owners)?.policies ?? NO_POLICIES;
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
