// What the controllers and a recommender pass each other.
import type { AdoptionType, RecommendationStatus } from "../../api/analysis/recommendation.js";
import { groupOf, type StringMap } from "../../api/kubernetes/objects.js";
import { RECOMMENDATION_ANNOTATIONS } from "../../api/names.js";
import type { Reason } from "../../api/reason.js";
import type { CommonSettings, RecommenderName } from "../../decisions/recommend/recommenders.js";
import type { RecommendationTarget, StoredRecommendation } from "../../decisions/workloads/recommendation.js";
import type { WorkloadRecord } from "../../decisions/workloads/workload-record.js";
import { secondsOf } from "../../units/time.js";
import type { Assignment, Plan } from "./plan.js";
import type { PodView } from "./views.js";

/** One rule's Recommendation of one type for one workload. */
export interface Target<S extends CommonSettings = CommonSettings> {
  readonly id: string;
  readonly plan: Plan;
  readonly assignment: Assignment<S>;
  readonly runNumber: number;
  readonly workload: WorkloadRecord;
  readonly pods: readonly PodView[];
  readonly stored: StoredRecommendation | undefined;
  readonly adoptionType: AdoptionType;
}

export interface Task<S extends CommonSettings = CommonSettings> extends Target<S> {
  /** A digest of all that the result is computed from but usage. When it changes, the task is due. */
  readonly inputs: string;
}

export interface Result {
  readonly status: Pick<
    RecommendationStatus,
    "recommendedValue" | "recommendedInfo" | "currentInfo" | "action" | "targetRef"
  >;
  readonly reasons: readonly Reason[];
  /** Set if there is no advice, or only the earlier one. */
  readonly refusal?: Reason;
  /** For the Recommendation. */
  readonly annotations?: StringMap;
  /** For the target. Without it, adoption removes the earlier one. */
  readonly targetAnnotation?: string;
  /** What adoption type Auto does besides annotating. */
  readonly adoptAutomatically?: () => Promise<void>;
}

/** The target is in a passing state. As after a failure the last advice stays and the run is retried, but it is no error. */
export class Postponed extends Error {
  override readonly name = "Postponed";
  readonly code: string;

  constructor({ code, message }: Reason) {
    super(message);
    this.code = code;
  }
}

/** It is given only targets whose settings came from its own entry in `RECOMMENDER_KEYS`, and only its own tasks. */
export interface Recommender {
  /** The key under which adoption annotates the target. Without one there is nothing to adopt. */
  readonly annotation?: string;
  /** How many tasks share one `begin`. */
  readonly batchSize: number;
  /** Called in every pass with all of a namespace's targets, even none. It works from memory. */
  prepare(namespace: string, targets: readonly Target[], now: number): Task[];
  /** Starts the reading that a batch shares. The tasks are then computed one at a time. */
  begin(namespace: string, tasks: readonly Task[], now: number, signal: AbortSignal): Batch;
}

export interface Batch<T extends Task = Task> {
  compute(task: T): Promise<Result>;
}

export type Recommenders = Readonly<Record<RecommenderName, Recommender>>;

/** Crane's names are random, so a Recommendation is known by its rule, type and target, as Crane knows it. */
export const identityOf = (
  ruleUid: string | undefined,
  type: string,
  { apiVersion, kind, name }: RecommendationTarget,
) => `${ruleUid}/${type}/${groupOf(apiVersion)}/${kind}/${name}`;

/** False if the stored result is of an earlier workload of this name. Crane's results do not say, so their age decides. */
export function isOfSameTarget({ stored, workload }: Target): boolean {
  const { annotations, creationTimestamp } = stored?.object.metadata ?? {};
  const uid = annotations?.[RECOMMENDATION_ANNOTATIONS.targetUid];
  return uid === undefined ? workload.created <= secondsOf(creationTimestamp) : uid === workload.uid;
}
