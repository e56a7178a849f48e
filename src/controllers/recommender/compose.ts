// A task and its result, written out as a Recommendation.
import type { Recommendation } from "../../api/analysis/recommendation.js";
import { versionOf } from "../../api/kubernetes/objects.js";
import { MAX_LABEL_LENGTH, shortName } from "../../api/kubernetes/short-name.js";
import { RECOMMENDATION_ANNOTATIONS as ANNOTATIONS, RECOMMENDATION_LABELS as LABELS } from "../../api/names.js";
import type { Reason } from "../../api/reason.js";
import { RECOMMENDATION_RULES, RECOMMENDATIONS } from "../../api/resources.js";
import { withStatus } from "../../runtime/status.js";
import { formatTime } from "../../units/time.js";
import type { Result, Task } from "./task.js";

/** The result replaces the earlier one whole, so advice that no longer holds does not linger. */
export function withResult(task: Task, result: Result, now: number): Recommendation {
  const { assignment, inputs, runNumber } = task;
  const { refusal } = result;
  const object = startRun(task, now);
  const description = result.reasons.map(({ message }) => message).join("\n");
  const readiness =
    refusal === undefined
      ? { ready: true, code: "RecommendationReady", message: "Recommendation is ready" }
      : { ready: false, code: refusal.code, message: description };
  const annotations = {
    ...object.metadata.annotations,
    [ANNOTATIONS.runNumber]: String(runNumber),
    [ANNOTATIONS.message]: refusal === undefined ? "Success" : failureMessage(assignment.recommender, refusal.message),
    ...result.annotations,
    [ANNOTATIONS.inputs]: inputs,
    [ANNOTATIONS.targetUid]: task.workload.uid,
  };
  const conditions = object.status?.conditions;
  const status = { targetRef: {}, ...result.status, description, conditions, lastUpdateTime: formatTime(now) };
  return withStatus(
    RECOMMENDATIONS,
    { ...object, metadata: { ...object.metadata, annotations } },
    { status, readiness },
    now,
  );
}

/** A failed run keeps the last result, and leaves the object due. */
export function withFailure(object: Recommendation, { code, message }: Reason, now: number): Recommendation {
  const { [ANNOTATIONS.inputs]: _, ...kept } = object.metadata.annotations ?? {};
  const annotations = { ...kept, [ANNOTATIONS.message]: failureMessage(object.spec.type, message) };
  const update = {
    status: { ...object.status, lastUpdateTime: formatTime(now) },
    readiness: { ready: false, code, message },
  };
  return withStatus(RECOMMENDATIONS, { ...object, metadata: { ...object.metadata, annotations } }, update, now);
}

export const failureMessage = (recommender: string, cause: string): string =>
  `Failed to run recommendation flow in recommender ${recommender}: ${cause}`;

/** The task's object, new or as stored, with Crane's labels and the time of this run. */
export function startRun(
  { plan: { rule }, assignment: { recommender }, workload, stored, adoptionType }: Task,
  now: number,
): Recommendation {
  const { apiVersion, kind, namespace, name } = workload;
  const { name: ruleName = "", uid = "" } = rule.metadata;
  const owner = { apiVersion: RECOMMENDATION_RULES.apiVersion, kind: RECOMMENDATION_RULES.kind, name: ruleName, uid };
  const object: Recommendation = stored?.object ?? {
    metadata: {
      generateName: `${shortName(ruleName, 48)}-${recommender.toLowerCase()}-`,
      namespace,
      ownerReferences: [{ ...owner, controller: false, blockOwnerDeletion: false }],
    },
    spec: {
      targetRef: { apiVersion, kind, namespace, name },
      type: recommender,
      completionStrategy: { completionStrategyType: "Once" },
      adoptionType,
    },
  };
  const labels = {
    ...object.metadata.labels,
    ...workload.labels,
    [LABELS.ruleName]: shortName(ruleName, MAX_LABEL_LENGTH),
    [LABELS.ruleUid]: uid,
    [LABELS.recommender]: recommender,
    [LABELS.targetKind]: kind,
    [LABELS.targetName]: shortName(name, MAX_LABEL_LENGTH),
    [LABELS.targetNamespace]: namespace,
    [LABELS.targetVersion]: versionOf(apiVersion),
  };
  const annotations = {
    ...object.metadata.annotations,
    [ANNOTATIONS.lastStartTime]: formatTime(now).slice(0, -1).replace("T", " "),
  };
  return { ...object, metadata: { ...object.metadata, labels, annotations } };
}
