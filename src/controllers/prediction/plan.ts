// What a TimeSeriesPrediction asks for, and whether it is valid and allowed.
import { createHash } from "node:crypto";
import type { Prediction, PredictionMetric } from "../../api/prediction/prediction.js";
import type { Reason } from "../../api/reason.js";
import { MAX_IDENTIFIER_LENGTH, MAX_METRICS } from "../../decisions/forecast/limits.js";
import { isNode, targetOf, type PredictionTarget } from "../../decisions/forecast/source.js";
import type { QueryScope } from "../../decisions/promql/confine.js";
import { Findings } from "../../decisions/validate/findings.js";
import { checkPrediction } from "../../decisions/validate/prediction.js";

export interface PlannedMetric {
  readonly identifier: string;
  readonly queryHash: string;
  readonly metric: PredictionMetric;
}

export interface PredictionPlan {
  readonly target: PredictionTarget;
  readonly metrics: readonly PlannedMetric[];
  /** Why nothing of the object is forecast. */
  readonly rejection: Reason | undefined;
}

const MAX_ERRORS_SHOWN = 5;

export const trustRemedy = (namespace: string): string => `add ${namespace} to the controller's --trusted-namespaces`;

export function planOf(object: Prediction, scope: QueryScope): PredictionPlan {
  const namespace = object.metadata.namespace ?? "";
  const target = targetOf(object.spec?.targetRef, namespace);
  const all = (object.spec?.predictionMetrics ?? []).slice(0, MAX_METRICS).map((metric) => ({
    identifier: (metric.resourceIdentifier ?? "").slice(0, MAX_IDENTIFIER_LENGTH),
    queryHash: hashOf(metric, target),
    metric,
  }));
  const metrics = all.filter((each) => each === all.find(({ identifier }) => identifier === each.identifier));
  return { target, metrics, rejection: invalid(object) ?? untrusted(target, namespace, scope) };
}

function hashOf({ resourceQuery, expressionQuery, metricQuery }: PredictionMetric, target: PredictionTarget): string {
  const query = resourceQuery ? [resourceQuery, target] : (expressionQuery ?? metricQuery ?? null);
  return createHash("sha256").update(JSON.stringify(query)).digest("hex").slice(0, 16);
}

/** The webhook may have been down when the object was applied. */
function invalid(object: Prediction): Reason | undefined {
  const findings = new Findings();
  checkPrediction(object, findings);
  const message = findings.errors.slice(0, MAX_ERRORS_SHOWN).join(". ");
  return message ? { code: "InvalidSpec", message } : undefined;
}

function untrusted(target: PredictionTarget, namespace: string, scope: QueryScope): Reason | undefined {
  if (target.namespace === namespace || scope.trusts(namespace)) return undefined;
  const what = isNode(target) ? "a Node" : "a workload of another namespace";
  return {
    code: "Untrusted",
    message: `spec.targetRef: only a trusted namespace may forecast ${what}; ${trustRemedy(namespace)}`,
  };
}
