// One pass of Kubernetes' HPA algorithm, from readings to a count and conditions.
import type { Condition } from "../../../api/kubernetes/schemas.js";
import { conditionOf } from "../../../api/kubernetes/conditions.js";
import { DEFAULT_METRIC, type HpaSpec, type MetricSpec } from "../../../api/kubernetes/hpa.js";
import type { Reason } from "../../../api/reason.js";
import type { ScaleTargetState } from "./pod-proposal.js";
import { propose, type ReplicaProposal, type MetricReading } from "./propose.js";
import { withinBounds, type LimitedReplicas, type ScalingHistory, type ScalingInput } from "./behavior.js";

export interface HpaDecision {
  readonly desired: number;
  /** Why the count should change, if it should. */
  readonly rescaleReason: string;
  /** Those that this pass sets. The others keep their last value. */
  readonly conditions: readonly Condition[];
  readonly currentMetrics?: readonly object[];
  /** Each is worth a warning. */
  readonly failures?: readonly Reason[];
}

/** What all the metrics say together. */
export interface CombinedProposal {
  /** Absent when the count must hold. */
  readonly proposal?: Pick<ReplicaProposal, "replicas" | "name">;
  /** `ScalingActive`. */
  readonly active: Condition;
  readonly currentMetrics: readonly object[];
  readonly failures: readonly Reason[];
}

export const hpaMetricsOf = (spec: HpaSpec): readonly MetricSpec[] => spec.metrics ?? [DEFAULT_METRIC];

const NO_METRICS = { code: "NoMetrics", message: "there is no metric, so only minReplicas and maxReplicas act" };
const DISABLED = { code: "ScalingDisabled", message: "the target was scaled to 0; scale it up to resume autoscaling" };

/** A target at 0 is taken as switched off, unless the autoscaler itself took it there and can bring it back. */
export function whenDisabled(spec: HpaSpec, current: number, scaledToZero: boolean): HpaDecision | undefined {
  const canWake =
    spec.minReplicas !== 0 || hpaMetricsOf(spec).some(({ type }) => ["Object", "External"].includes(type));
  if (current > 0 || (scaledToZero && canWake)) return undefined;
  return { desired: 0, rescaleReason: "", conditions: [conditionOf("ScalingActive", false, DISABLED)] };
}

/** A count outside min and max jumps to the bound, whatever the metrics, windows and rate limits. */
export function whenOutOfBounds(spec: HpaSpec, current: number): HpaDecision | undefined {
  const { desired } = withinBounds(current, spec.minReplicas ?? 1, spec.maxReplicas);
  if (desired === current) return undefined;
  const rescaleReason = desired > current ? "the count is below minReplicas" : "the count is above maxReplicas";
  return { desired, rescaleReason, conditions: [] };
}

/** The count holds, for a reason other than a metric's. */
export function blockedBy(reason: Reason): CombinedProposal {
  return { active: conditionOf("ScalingActive", false, reason), currentMetrics: [], failures: [reason] };
}

/** The largest proposal. While any metric fails, the others may raise the count but not lower it. */
export function combineProposals(
  readings: readonly (readonly [MetricSpec, MetricReading])[],
  at: ScaleTargetState,
): CombinedProposal {
  if (readings.length === 0) return { ...blockedBy(NO_METRICS), failures: [] };
  const results = readings.map(([metric, reading]) => propose(metric, reading, at));
  const failures = results.filter((result) => "code" in result);
  // kubectl pairs this list with the spec's by position, so a failed metric keeps its place.
  const currentMetrics = results.map((result) => ("status" in result ? result.status : { type: "" }));
  const [largest] = results.filter((result) => "replicas" in result).toSorted((a, b) => b.replicas - a.replicas);
  const [failure] = failures;
  if (largest !== undefined && (failure === undefined || largest.replicas >= at.current)) {
    const found = { code: "ValidMetricFound", message: `the count follows the ${largest.name}` };
    return { proposal: largest, active: conditionOf("ScalingActive", true, found), currentMetrics, failures };
  }
  const { code, message } = failure ?? NO_METRICS;
  const held = `the count holds while ${failures.length} of ${results.length} metrics fail; ${message}`;
  return { active: conditionOf("ScalingActive", false, { code, message: held }), currentMetrics, failures };
}

/** The next step toward the demand. It records the proposal in `history`. */
export function nextStep(
  spec: HpaSpec,
  demand: CombinedProposal,
  history: ScalingHistory,
  at: Pick<ScalingInput, "now" | "current" | "factors">,
): HpaDecision {
  const { proposal, active, currentMetrics, failures } = demand;
  if (proposal === undefined)
    return { desired: at.current, rescaleReason: "", conditions: [active], currentMetrics, failures };
  const { minReplicas: min = 1, maxReplicas: max, behavior } = spec;
  const stabilised = history.decide({ ...at, proposal: proposal.replicas, min, max, behavior });
  const { desired, window } = stabilised;
  const rising = proposal.replicas > at.current ? `${proposal.name} is above its target` : window.message;
  return {
    desired,
    rescaleReason: desired > at.current ? rising : "all metrics are below their targets",
    conditions: [conditionOf("AbleToScale", true, window), active, limitedCondition(stabilised)],
    currentMetrics,
    failures,
  };
}

/** Where the steps would end if the demand lasted: no window or rate limit, but a disabled direction stays so. */
export function settledCount(spec: HpaSpec, demand: CombinedProposal, current: number): HpaDecision {
  const { proposal, active, currentMetrics, failures } = demand;
  const wanted = proposal?.replicas ?? current;
  const direction = wanted > current ? "Up" : "Down";
  const disabled = wanted !== current && spec.behavior?.[`scale${direction}`]?.selectPolicy === "Disabled";
  const bounded = withinBounds(disabled ? current : wanted, spec.minReplicas ?? 1, spec.maxReplicas);
  const { desired } = bounded;
  const limit = { code: `Scale${direction}Limit`, message: `behavior.scale${direction} is disabled` } as const;
  const limited = limitedCondition(disabled && desired === current ? { desired, limit } : bounded);
  return { desired, rescaleReason: "", conditions: [active, limited], currentMetrics, failures };
}

const limitedCondition = ({ limit }: LimitedReplicas) =>
  conditionOf("ScalingLimited", limit.code !== "DesiredWithinRange", limit);
