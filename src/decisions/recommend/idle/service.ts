import { matchesLabels } from "../../../api/kubernetes/label-selector.js";
import type { StringMap } from "../../../api/kubernetes/objects.js";
import { idle, inUse, NEEDS_HISTORY, type Verdict } from "./verdict.js";

export const LOW_TRAFFIC = "It is a Orphan Service, Pod net bytes low";

interface Candidate {
  readonly labels: StringMap | undefined;
  readonly finished: boolean;
}

/** A Service without a selector selects no pod: its endpoints are someone else's to write. */
export function podsBehind<P extends Candidate>(selector: StringMap | undefined, pods: Iterable<P>): P[] {
  if (Object.keys(selector ?? {}).length === 0) return [];
  return [...pods].filter(({ labels, finished }) => !finished && matchesLabels({ matchLabels: selector }, labels));
}

/** For a Service of type LoadBalancer. An endpoint counts whether it is ready or not. */
export function judgeService(facts: { hasEndpoints: boolean; hasPods: boolean }, hasThresholds: boolean): Verdict {
  if (facts.hasEndpoints) return inUse("HasEndpoints", "it has endpoints");
  if (!facts.hasPods) {
    const message = "it has no endpoints, and selects no pod";
    return idle("It is a Orphan Service, Pod count is 0", { code: "NoPods", message });
  }
  return hasThresholds ? NEEDS_HISTORY : inUse("SelectsPods", "it has no endpoints, but it selects pods");
}
