import type { Ehpa } from "../../api/autoscaling/ehpa.js";
import { conditionOf } from "../../api/kubernetes/conditions.js";
import type { HpaStatus } from "../../api/kubernetes/hpa.js";
import type { Condition } from "../../api/kubernetes/schemas.js";
import type { Prediction } from "../../api/prediction/prediction.js";
import type { Reason } from "../../api/reason.js";
import type { AutoscalerPlan } from "../../decisions/autoscale/plan.js";
import type { StatusUpdate } from "../../runtime/status.js";

/** What one pass found and did. */
export interface Report {
  /** Why the autoscaler is not ready. */
  readonly problem?: Reason;
  /** Absent if the pass ended before there was a plan; all but `Ready` then stays as it was. */
  readonly found?: {
    readonly plan: AutoscalerPlan;
    readonly currentReplicas: number;
    readonly expectReplicas: number | undefined;
    readonly lastScaleTime: string | undefined;
    /** Of whatever runs the HPA algorithm. */
    readonly scaling: HpaStatus | undefined;
    readonly prediction: Prediction | undefined;
  };
}

const READY = { code: "EffectiveHorizontalPodAutoscalerReady", message: "Effective HPA is ready" };
const AHEAD_CODES = ["CronWindow", "Forecast", "ForecastHeld"];

export function statusOf({ status = {} }: Ehpa, { problem, found }: Report): StatusUpdate<Ehpa> {
  const readiness = { ready: problem === undefined, ...(problem ?? READY) };
  if (found === undefined) return { status, readiness };
  const { plan, currentReplicas, expectReplicas, lastScaleTime, scaling, prediction } = found;
  const conditions = [...predictionReady(prediction), ...scalingAhead(plan), ...mirrored(scaling, plan)];
  return { status: { currentReplicas, expectReplicas, lastScaleTime, conditions }, readiness };
}

function predictionReady(prediction: Prediction | undefined): Condition[] {
  if (prediction === undefined) return [];
  const waiting = { status: "Unknown", reason: "Pending", message: "no forecast has been tried yet" } as const;
  const { status, reason, message } = prediction.status?.conditions?.find(({ type }) => type === "Ready") ?? waiting;
  return [{ type: "PredictionReady", status, reason, message }];
}

function scalingAhead({ reasons }: AutoscalerPlan): Condition[] {
  const [first] = reasons;
  if (first === undefined) return [];
  const message = reasons.map((reason) => reason.message).join("; ");
  return [conditionOf("ScalingAhead", AHEAD_CODES.includes(first.code), { code: first.code, message })];
}

function mirrored(scaling: HpaStatus | undefined, { metrics }: AutoscalerPlan): Condition[] {
  const copies = (scaling?.conditions ?? []).map(({ type, status, reason, message }) => ({
    type,
    status,
    reason,
    message,
  }));
  if (metrics.length > 0) return copies;
  // What the HPA says of the CPU metric that the API server gave it has no bearing on a calendar.
  const active = conditionOf("ScalingActive", true, { code: "CronOnly", message: "the calendar is the only trigger" });
  return [...copies.filter(({ type }) => type === "AbleToScale"), active];
}

/** An HPA without metrics of its own reports no desired count worth reading, and its bounds say it all. */
export function expectedOf(plan: AutoscalerPlan, current: number, scaling: HpaStatus | undefined): number | undefined {
  const { directReplicas, metrics, minReplicas, maxReplicas } = plan;
  if (directReplicas !== undefined) return directReplicas;
  return metrics.length === 0 && current > 0
    ? Math.min(maxReplicas, Math.max(minReplicas, current))
    : scaling?.desiredReplicas;
}
