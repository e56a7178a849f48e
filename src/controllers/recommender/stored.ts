import type { RecommendationTarget } from "../../decisions/workloads/advice-source.js";
import { RECOMMENDATION_ANNOTATIONS, RECOMMENDATION_LABELS } from "../../api/names.js";
import { groupOf } from "../../api/kubernetes/objects.js";
import type { Recommendation } from "../../api/analysis/recommendation.js";
import { readRecommendation, replicasOf, type WorkloadRecommendation } from "../../api/analysis/recommended-value.js";
import { wholeObject } from "../../kube/whole-object.js";
import { isClusterScoped, isRecommenderName, type RecommenderName } from "../../decisions/recommend/recommenders.js";
import { InputError } from "../../units/errors.js";
import type { Target } from "./task.js";

/** A Recommendation of a type that davit computes, as the cache holds it. */
export interface StoredRecommendation {
  readonly object: Recommendation;
  readonly type: RecommenderName;
  /** Undefined if no rule computes it. One from before there were rules has the UID of its Analytics. */
  readonly ruleUid: string | undefined;
  readonly target: RecommendationTarget;
  /** Of type Resource. Empty if it holds none, or none that can be read. */
  readonly advice: WorkloadRecommendation;
  /** Of type Replicas. */
  readonly replicas: number | undefined;
}

/** Crane's names are random, so a Recommendation is known by its rule, type and target, as Crane knows it. */
export const identityOf = (
  ruleUid: string | undefined,
  type: string,
  { apiVersion, kind, name }: RecommendationTarget,
) => `${ruleUid}/${type}/${groupOf(apiVersion)}/${kind}/${name}`;

/** False if the stored result is of an earlier workload of this name. Crane's results do not say, so their age decides. */
export function isOfSameTarget({ stored, workload }: Target): boolean {
  const { annotations, creationTimestamp = "" } = stored?.object.metadata ?? {};
  const uid = annotations?.[RECOMMENDATION_ANNOTATIONS.targetUid];
  return uid === undefined ? workload.created <= Date.parse(creationTimestamp) / 1000 : uid === workload.uid;
}

/** Advice counts only from its target's namespace or the system's, so no tenant can speak for another, or for a node. */
function subjectOf({ metadata, spec }: Recommendation, systemNamespace: string): RecommendationTarget | undefined {
  const { apiVersion = "", kind = "", name = "" } = spec.targetRef;
  const home = metadata.namespace ?? "";
  const namespace = isClusterScoped({ apiVersion, kind }) ? "" : spec.targetRef.namespace || home;
  return home === namespace || home === systemNamespace ? { apiVersion, kind, namespace, name } : undefined;
}

export function viewRecommendation(object: Recommendation, systemNamespace: string): StoredRecommendation | undefined {
  const { type } = object.spec;
  const { labels } = object.metadata;
  const target = subjectOf(object, systemNamespace);
  if (target === undefined || !isRecommenderName(type)) return undefined;
  return {
    object: wholeObject(object),
    type,
    ruleUid: labels?.[RECOMMENDATION_LABELS.ruleUid] ?? labels?.[RECOMMENDATION_LABELS.analyticsUid],
    target,
    advice: (type === "Resource" ? ifReadable(() => readRecommendation(object)) : undefined) ?? new Map(),
    replicas: type === "Replicas" ? ifReadable(() => replicasOf(object)) : undefined,
  };
}

/** A damaged value must not hide the object from its rule, which is what repairs it. */
function ifReadable<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}
