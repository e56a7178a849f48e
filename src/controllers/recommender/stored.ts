import { targetOf, type AdviceTarget } from "../../api/advice-source.js";
import { RECOMMENDATION_LABELS } from "../../api/names.js";
import { groupOf } from "../../api/objects.js";
import type { Recommendation } from "../../api/recommendation.js";
import { adviceOf, type WorkloadAdvice } from "../../api/recommended-value.js";
import { InputError } from "../../units/errors.js";
import { wholeObject } from "../context.js";

/** A Recommendation of type Resource, as the cache holds it. */
export interface StoredRecommendation {
  readonly object: Recommendation;
  /** Undefined if no rule computes it. */
  readonly ruleUid: string | undefined;
  readonly target: AdviceTarget;
  /** Empty if it holds none, or none that can be read. */
  readonly advice: WorkloadAdvice;
}

/** Crane's names are random, so a Recommendation is known by its rule and target, as Crane knows it. */
export const identityOf = (ruleUid: string | undefined, { apiVersion, kind, name }: AdviceTarget) =>
  `${ruleUid}/${groupOf(apiVersion)}/${kind}/${name}`;

export function viewRecommendation(object: Recommendation, systemNamespace: string): StoredRecommendation | undefined {
  const target = targetOf(object, systemNamespace);
  if (target === undefined) return undefined;
  return {
    object: wholeObject(object),
    ruleUid: object.metadata.labels?.[RECOMMENDATION_LABELS.ruleUid],
    target,
    advice: readableAdvice(object),
  };
}

/** A damaged value must not hide the object from its rule, which is what repairs it. */
function readableAdvice(object: Recommendation): WorkloadAdvice {
  try {
    return adviceOf(object);
  } catch (error) {
    if (error instanceof InputError) return new Map();
    throw error;
  }
}
