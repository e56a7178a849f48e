// Builds the Recommendation object from a task and its result.
import {
  IDLE_REASONS,
  INPUTS_DIGEST,
  LAST_START_TIME,
  RESULT_TIME,
  RUN_MESSAGE,
  RUN_NUMBER,
  TARGET_UID,
} from "../../api/analysis/annotations.js";
import type { Recommendation } from "../../api/analysis/recommendation.js";
import { isReady } from "../../api/kubernetes/conditions.js";
import { versionOf, type ObjectMeta } from "../../api/kubernetes/objects.js";
import { MAX_LABEL_LENGTH, shortName } from "../../api/kubernetes/short-name.js";
import { RECOMMENDATION_LABELS as LABELS } from "../../api/names.js";
import type { Reason } from "../../api/reason.js";
import { RECOMMENDATION_RULES, RECOMMENDATIONS } from "../../api/resources.js";
import { withStatus } from "../../runtime/status.js";
import { formatTime } from "../../units/time.js";
import type { RulePlan } from "./plan.js";
import { isAdoptingOrphan, type RecommenderResult, type RecommenderTask } from "./task.js";

const withMetadata = (object: Recommendation, fields: ObjectMeta): Recommendation => ({
  ...object,
  metadata: { ...object.metadata, ...fields },
});

/** The result replaces the earlier one entirely, so that no outdated recommendation remains. */
export function withResult(task: RecommenderTask, result: RecommenderResult, now: number): Recommendation {
  const { assignment, inputs, runNumber } = task;
  const { notReady } = result;
  const object = startRun(task, now);
  const description = result.reasons.map(({ message }) => message).join("\n");
  const readiness =
    notReady === undefined
      ? { ready: true, code: "RecommendationReady", message: "Recommendation is ready" }
      : { ready: false, code: notReady.code, message: description };
  const annotations = {
    ...object.metadata.annotations,
    ...RUN_NUMBER.entry(runNumber),
    ...RUN_MESSAGE.entry(notReady === undefined ? "Success" : failureMessage(assignment.recommender, notReady.message)),
    ...result.annotations,
    ...INPUTS_DIGEST.entry(inputs),
    ...TARGET_UID.entry(task.workload.uid),
  };
  const conditions = object.status?.conditions;
  const status = { targetRef: {}, ...result.status, description, conditions, lastUpdateTime: formatTime(now) };
  return withStatus(RECOMMENDATIONS, withMetadata(object, { annotations }), { status, readiness }, now);
}

/** A failed run keeps the last result. It removes the digest of the inputs, so that the run is still due. */
export function withFailure(object: Recommendation, { code, message }: Reason, now: number): Recommendation {
  const { [INPUTS_DIGEST.key]: _, ...kept } = object.metadata.annotations ?? {};
  const annotations = { ...kept, ...RUN_MESSAGE.entry(failureMessage(object.spec.type, message)) };
  const status = { ...object.status, lastUpdateTime: formatTime(now) };
  const readiness = { ready: false, code, message };
  return withStatus(RECOMMENDATIONS, withMetadata(object, { annotations }), { status, readiness }, now);
}

export const failureMessage = (recommender: string, cause: string): string =>
  `Failed to run recommendation flow in recommender ${recommender}: ${cause}`;

/** The task's object, new or as stored, with Crane's labels and the time of this run. */
export function startRun(task: RecommenderTask, now: number): Recommendation {
  const { plan, assignment, workload, stored, adoptionType } = task;
  const { recommender } = assignment;
  const { apiVersion, kind, namespace, name } = workload;
  const { name: ruleName = "", uid = "" } = plan.rule.metadata;
  const owner = { apiVersion: RECOMMENDATION_RULES.apiVersion, kind: RECOMMENDATION_RULES.kind, name: ruleName, uid };
  const ownerReferences = [{ ...owner, controller: false, blockOwnerDeletion: false }];
  const object: Recommendation = stored?.object ?? {
    metadata: {
      generateName: `${shortName(ruleName, 48)}-${recommender.toLowerCase()}-`,
      namespace,
      ownerReferences,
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
  const annotations = { ...object.metadata.annotations, ...LAST_START_TIME.entry(now) };
  // A rule's own Recommendation never gets its owner back: the garbage collector may be orphaning it at this moment.
  if (!isAdoptingOrphan(task)) return withMetadata(object, { labels, annotations });
  return { ...withMetadata(object, { labels, annotations, ownerReferences }), spec: { ...object.spec, adoptionType } };
}

/**
 * Where a rule keeps a target's Recommendation. As in Crane, that is the system namespace if the target is
 * cluster-scoped or the rule was converted from an Analytics.
 */
export const homeNamespace = (
  targetNamespace: string | undefined,
  { analyticsUid }: RulePlan,
  systemNamespace: string,
): string => (targetNamespace && !analyticsUid ? targetNamespace : systemNamespace);

/** Adds the Analytics label, and gives a new Recommendation its namespace. */
export function withNamespace(object: Recommendation, plan: RulePlan, systemNamespace: string): Recommendation {
  const { analyticsUid } = plan;
  const { metadata, spec } = object;
  const labels = { ...metadata.labels, ...(analyticsUid && { [LABELS.analyticsUid]: analyticsUid }) };
  if (metadata.resourceVersion !== undefined) return withMetadata(object, { labels });
  const namespace = homeNamespace(metadata.namespace, plan, systemNamespace);
  const targetRef = { ...spec.targetRef, namespace: spec.targetRef.namespace || undefined };
  return { ...withMetadata(object, { namespace, labels }), spec: { ...spec, targetRef } };
}

/** Other recommendations survive a failed run, but a recommendation to delete something is withdrawn. */
export function withoutDeletion(object: Recommendation): Recommendation {
  if (object.status?.action !== "Delete") return object;
  const { [IDLE_REASONS.key]: _, ...annotations } = object.metadata.annotations ?? {};
  const description = "the recommendation to delete it could not be confirmed";
  return { ...withMetadata(object, { annotations }), status: { ...object.status, action: "None", description } };
}

/** While the Recommendation is not ready, records how old the result is that it keeps. */
export function withResultTime(object: Recommendation, { stored }: RecommenderTask): Recommendation {
  const { [RESULT_TIME.key]: _, ...annotations } = object.metadata.annotations ?? {};
  const computedAt = stored?.containers.size && !isReady(object.status?.conditions) ? stored.computedAt : NaN;
  if (!Number.isNaN(computedAt)) Object.assign(annotations, RESULT_TIME.entry(computedAt));
  return withMetadata(object, { annotations });
}
