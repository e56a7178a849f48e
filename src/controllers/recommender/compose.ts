// A task and its usage, written out as a Recommendation.
import { withCondition } from "../../api/conditions.js";
import { RECOMMENDATION_ANNOTATIONS as ANNOTATIONS, RECOMMENDATION_LABELS as LABELS } from "../../api/names.js";
import { versionOf } from "../../api/objects.js";
import type { Reason } from "../../api/reason.js";
import type { Recommendation } from "../../api/recommendation.js";
import { formatDetails, hasTarget, type WorkloadAdvice } from "../../api/recommended-value.js";
import { RECOMMENDATION_RULES } from "../../api/resources.js";
import { MAX_LABEL_LENGTH, shortName } from "../../kube/short-name.js";
import { createModel } from "../../recommend/model.js";
import { recommendContainer } from "../../recommend/recommend.js";
import { resourceResult } from "../../recommend/recommendation.js";
import type { WorkloadUsage } from "../../usage/history.js";
import { formatTime } from "../../units/time.js";
import { INJECTED, type Task } from "./survey.js";

const NOT_IN_TEMPLATE: Reason = {
  code: INJECTED,
  message: "it is not in the pod template, so only the webhook can size it",
};
const NO_CONTAINERS: Reason = {
  code: "NoContainers",
  message: "it has no pod template and no pod to learn its containers from",
};

/** Advice for the containers that the workload has now. Usage under any other name is passed over. */
export function advise(
  { plan: { settings }, workload, injected, integerCpu, oomKills }: Task,
  usage: WorkloadUsage,
  now: number,
) {
  const names = [...workload.containers.map(({ name }) => name), ...injected];
  return new Map(
    names.map((name) => {
      const advice = recommendContainer({
        model: usage.models.get(name) ?? createModel(settings),
        settings,
        now,
        oomKills: oomKills.filter(({ container }) => container === name),
        containersInPod: names.length,
        integerCpu: integerCpu.includes(name) || undefined,
      });
      return [name, injected.includes(name) ? { ...advice, reasons: [...advice.reasons, NOT_IN_TEMPLATE] } : advice];
    }),
  );
}

/** The result replaces the earlier one whole, so advice that no longer holds does not linger. */
export function withResult(task: Task, advice: WorkloadAdvice, notes: readonly Reason[], now: number): Recommendation {
  const { workload, inputs, runNumber } = task;
  const object = startRun(task, now);
  const result = resourceResult(workload.kind, workload.containers, advice);
  const description = [
    ...[...advice].flatMap(([name, { reasons }]) => reasons.map(({ message }) => `${name}: ${message}`)),
    ...[...(advice.size === 0 ? [NO_CONTAINERS] : []), ...notes, ...result.reasons].map(({ message }) => message),
  ].join("\n");
  const ready = [...advice.values()].some(hasTarget);
  const condition = ready
    ? ({ status: "True", reason: "RecommendationReady", message: "Recommendation is ready" } as const)
    : ({ status: "False", reason: "NotEnoughData", message: description } as const);
  const annotations = {
    ...object.metadata.annotations,
    [ANNOTATIONS.runNumber]: String(runNumber),
    [ANNOTATIONS.message]: ready ? "Success" : failureMessage("not enough data"),
    [ANNOTATIONS.details]: formatDetails(advice),
    [ANNOTATIONS.inputs]: inputs,
  };
  const conditions = withCondition(object.status?.conditions, { type: "Ready", ...condition }, now);
  const status = { ...result.status, description, targetRef: {}, conditions, lastUpdateTime: formatTime(now) };
  return { ...object, metadata: { ...object.metadata, annotations }, status };
}

/** A failed run keeps the last result, and leaves the object due. */
export function withFailure(object: Recommendation, cause: string, now: number): Recommendation {
  const { [ANNOTATIONS.inputs]: _, ...kept } = object.metadata.annotations ?? {};
  const condition = {
    type: "Ready",
    status: "False",
    reason: "FailedUpdateRecommendationValue",
    message: cause,
  } as const;
  const conditions = withCondition(object.status?.conditions, condition, now);
  return {
    ...object,
    metadata: { ...object.metadata, annotations: { ...kept, [ANNOTATIONS.message]: failureMessage(cause) } },
    status: { ...object.status, conditions, lastUpdateTime: formatTime(now) },
  };
}

export const failureMessage = (cause: string): string =>
  `Failed to run recommendation flow in recommender Resource: ${cause}`;

/** The task's object, new or as stored, with Crane's labels and the time of this run. */
export function startRun({ plan: { rule }, workload, stored, adoptionType }: Task, now: number): Recommendation {
  const { apiVersion, kind, namespace, name } = workload;
  const { name: ruleName = "", uid = "" } = rule.metadata;
  const owner = { apiVersion: RECOMMENDATION_RULES.apiVersion, kind: RECOMMENDATION_RULES.kind, name: ruleName, uid };
  const object: Recommendation = stored?.object ?? {
    metadata: {
      generateName: `${shortName(ruleName, 48)}-resource-`,
      namespace,
      ownerReferences: [{ ...owner, controller: false, blockOwnerDeletion: false }],
    },
    spec: {
      targetRef: { apiVersion, kind, namespace, name },
      type: "Resource",
      completionStrategy: { completionStrategyType: "Once" },
      adoptionType,
    },
  };
  const labels = {
    ...object.metadata.labels,
    ...workload.labels,
    [LABELS.ruleName]: shortName(ruleName, MAX_LABEL_LENGTH),
    [LABELS.ruleUid]: uid,
    [LABELS.recommender]: "Resource",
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
