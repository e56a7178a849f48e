// What the dashboard keeps of pods, workloads and Recommendations.
import { targetOf, type RecommendationTarget } from "../../decisions/workloads/advice-source.js";
import {
  runningContainers,
  templateOf,
  type Pod,
  type RunningContainer,
  type Workload,
} from "../../api/kubernetes/objects.js";
import { ownerOf, type Owner } from "../../decisions/workloads/ownership.js";
import { hasEnded } from "../../api/kubernetes/pod-status.js";
import type { Recommendation } from "../../api/analysis/recommendation.js";
import { readRecommendation, type WorkloadRecommendation } from "../../api/analysis/recommended-value.js";
import { intern } from "../../kube/intern.js";
import { isZeroTotals, statedElasticRequest, type ElasticTotals } from "../../decisions/qos/elastic-amounts.js";
import { messageOf } from "../../units/errors.js";
import { parseAmounts, type Amounts } from "../../units/resources.js";
import { secondsOf } from "../../units/time.js";

export interface PodView {
  readonly name: string;
  readonly node: string;
  readonly created: number;
  /** The pod itself, if no workload made it. */
  readonly owner: Owner;
  readonly containers: readonly { readonly name: string; readonly requests: Amounts }[];
  /** `spec.resources.requests`, which count in place of the containers'. */
  readonly podRequests: Amounts | undefined;
  /** What it has of lent capacity. */
  readonly loan: ElasticTotals | undefined;
}

/** Only a pod that is on a node and has not ended reserves anything. */
export function viewPod(pod: Pod): PodView | undefined {
  const { metadata, spec, status } = pod;
  if (!spec?.nodeName || hasEnded(status?.phase)) return undefined;
  const { name = "" } = metadata;
  const owner = ownerOf(pod);
  const loan = statedElasticRequest(spec);
  return {
    name,
    node: spec.nodeName,
    created: secondsOf(metadata.creationTimestamp) || 0,
    owner: owner === undefined || owner.kind === "Node" ? { kind: "Pod", name } : intern(owner),
    containers: intern(runningContainers(spec).map((each) => ({ name: each.name, requests: requestsOf(each) }))),
    podRequests: spec.resources?.requests && parseAmounts(spec.resources.requests),
    loan: isZeroTotals(loan) ? undefined : loan,
  };
}

/** A limit without a request is the request. */
export const requestsOf = ({ resources }: RunningContainer): Amounts =>
  parseAmounts({ ...resources?.limits, ...resources?.requests });

export interface WorkloadView {
  readonly owner: Owner | undefined;
  readonly template: readonly RunningContainer[];
}

export const viewWorkload = (workload: Workload): WorkloadView => ({
  owner: ownerOf(workload),
  template: intern(runningContainers(templateOf(workload)?.spec)),
});

export interface AdviceView {
  /** Of the Recommendation. */
  readonly namespace: string;
  readonly name: string;
  readonly target: RecommendationTarget;
  readonly advice: WorkloadRecommendation;
  /** Its reasons, other than those in `advice`. */
  readonly notes: readonly string[];
  readonly updated: number | undefined;
  readonly patch: string | undefined;
}

export function viewAdvice(recommendation: Recommendation, systemNamespace: string): AdviceView | undefined {
  const target = targetOf(recommendation, systemNamespace);
  if (target === undefined) return undefined;
  const { metadata, status = {} } = recommendation;
  const { namespace = "", name = "" } = metadata;
  const updated = secondsOf(status.lastUpdateTime) || undefined;
  const view = { namespace, name, target, updated, patch: status.recommendedInfo };
  try {
    const advice = readRecommendation(recommendation);
    return { ...view, advice, notes: notesOf(recommendation, advice) };
  } catch (error) {
    return { ...view, advice: new Map(), notes: [`status.recommendedValue ${messageOf(error)}`] };
  }
}

function notesOf({ status }: Recommendation, advice: WorkloadRecommendation): string[] {
  const told = [...advice].flatMap(([name, { reasons }]) => reasons.map(({ message }) => `${name}: ${message}`));
  const failure = status?.conditions?.find((condition) => condition.type === "Ready" && condition.status === "False");
  const lines = [failure?.message, status?.description].flatMap((text) => text?.split("\n") ?? []);
  return [...new Set(lines)].filter((line) => line !== "" && !told.includes(line));
}
