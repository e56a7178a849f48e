// What the dashboard computes from the records of pods and Recommendations.
import { runningContainers, type PodSpec, type RunningContainer } from "../../api/kubernetes/objects.js";
import { isZeroTotals, statedElasticRequest, type ElasticTotals } from "../../decisions/qos/elastic-amounts.js";
import { hasEnded, type PodRecord } from "../../decisions/workloads/pod-record.js";
import type { StoredRecommendation } from "../../decisions/workloads/recommendation.js";
import { unlessInvalid } from "../../units/errors.js";
import { memoize } from "../../units/intern.js";
import { parseAmounts, type Amounts } from "../../units/resources.js";

export interface PodAmounts {
  readonly containers: readonly { readonly name: string; readonly requests: Amounts }[];
  /** `spec.resources.requests`, which count in place of the containers'. */
  readonly podRequests: Amounts | undefined;
  /** Its requests of elastic resources. */
  readonly elastic: ElasticTotals | undefined;
}

/** Only a pod that is on a node and has not ended reserves anything. One whose amounts cannot be read is left out. */
export const reserves = ({ nodeName, phase, spec }: PodRecord): boolean =>
  nodeName !== undefined && !hasEnded(phase) && unlessInvalid(() => amountsOf(spec)) !== undefined;

export const amountsOf = memoize((spec: PodSpec): PodAmounts => {
  const elastic = statedElasticRequest(spec);
  return {
    containers: runningContainers(spec).map(withRequests),
    podRequests: spec.resources?.requests && parseAmounts(spec.resources.requests),
    elastic: isZeroTotals(elastic) ? undefined : elastic,
  };
});

/** A limit without a request is the request. */
export const withRequests = ({ name, resources }: RunningContainer) => ({
  name,
  requests: parseAmounts({ ...resources?.limits, ...resources?.requests }),
});

/** The Recommendation's reasons, other than those of its containers. */
export function notesOf({ object: { status }, resources, damage }: StoredRecommendation): string[] {
  if (damage !== undefined) return [`status.recommendedValue ${damage}`];
  const ofContainers = [...resources].flatMap(([name, { reasons }]) =>
    reasons.map(({ message }) => `${name}: ${message}`),
  );
  const failure = status?.conditions?.find((condition) => condition.type === "Ready" && condition.status === "False");
  const lines = [failure?.message, status?.description].flatMap((text) => text?.split("\n") ?? []);
  return [...new Set(lines)].filter((line) => line !== "" && !ofContainers.includes(line));
}
