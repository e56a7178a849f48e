// The interface between the recommendation controller and the recommenders.
import { TARGET_UID } from "../../api/analysis/annotations.js";
import type { AdoptionType, RecommendationStatus } from "../../api/analysis/recommendation.js";
import type { Annotation } from "../../api/annotation.js";
import { groupOf, type StringMap } from "../../api/kubernetes/objects.js";
import type { Reason } from "../../api/reason.js";
import type { CommonSettings, RecommenderName } from "../../decisions/recommend/recommenders.js";
import type { RecommenderSettings } from "../../decisions/recommend/settings.js";
import type { RecommendationTarget, StoredRecommendation } from "../../decisions/workloads/recommendation.js";
import type { WorkloadRecord } from "../../decisions/workloads/workload-record.js";
import { secondsOf } from "../../units/time.js";
import type { TrackedWorkload } from "../../usage/history.js";
import type { RecommenderPod } from "./inventory.js";
import type { RecommenderAssignment, RulePlan } from "./plan.js";

/** A workload that a rule selects for one recommender. It has one Recommendation. */
export interface SelectedTarget<S extends CommonSettings = CommonSettings> {
  readonly id: string;
  readonly plan: RulePlan;
  readonly assignment: RecommenderAssignment<S>;
  readonly runNumber: number;
  /** When the rule's open round started, in Unix seconds. Undefined once that round is done with the namespace. */
  readonly roundStarted: number | undefined;
  readonly workload: WorkloadRecord;
  readonly pods: readonly RecommenderPod[];
  readonly stored: StoredRecommendation | undefined;
  readonly adoptionType: AdoptionType;
}

export interface RecommenderTask<S extends CommonSettings = CommonSettings> extends SelectedTarget<S> {
  /** A digest of everything that the result is computed from, apart from usage. When it changes, the task is due. */
  readonly inputs: string;
}

export interface RecommenderResult {
  readonly status: Pick<
    RecommendationStatus,
    "recommendedValue" | "recommendedInfo" | "currentInfo" | "action" | "targetRef"
  >;
  readonly reasons: readonly Reason[];
  /** Why the Recommendation is not ready. Set if there is no recommendation, or only the earlier one. */
  readonly notReady?: Reason;
  /** Annotations for the Recommendation. */
  readonly annotations?: StringMap;
  /** The annotation for the target. Without it, adoption removes the earlier one. */
  readonly targetAnnotation?: string;
  /** What adoption type Auto does besides annotating. */
  readonly adoptAutomatically?: () => Promise<void>;
}

/**
 * Thrown for a target in a transient state. As after a failure, the last recommendation stays and the run is retried,
 * but no error is logged.
 */
export class Postponed extends Error {
  override readonly name = "Postponed";
  readonly code: string;

  constructor({ code, message }: Reason) {
    super(message);
    this.code = code;
  }
}

/** A recommender gets only its own tasks, and targets whose settings its own entry in `RECOMMENDER_KEYS` parsed. */
export interface Recommender {
  /** The annotation that adoption sets on the target. Without one, there is nothing to adopt. */
  readonly annotation?: Annotation<string>;
  /** How many tasks can share their queries, if more than one can. */
  readonly batchSize?: number;
  /** Called in every reconcile with all of the namespace's targets, even if there are none. It does no I/O. */
  prepare(namespace: string, targets: readonly SelectedTarget[], now: number): RecommenderTask[];
  compute(task: RecommenderTask, batch: TaskBatch): Promise<RecommenderResult>;
}

/** Tasks of one recommender and one namespace. They are computed one at a time, and are all given the same batch. */
export interface TaskBatch<T extends RecommenderTask = RecommenderTask> {
  readonly namespace: string;
  readonly tasks: readonly T[];
  readonly now: number;
  readonly signal: AbortSignal;
}

export type Recommenders = Readonly<Record<RecommenderName, Recommender>>;

/** Recommendations have generated names, so as in Crane one is identified by its rule, type and target. */
export const identityOf = (
  ruleUid: string | undefined,
  type: string,
  { apiVersion, kind, name }: RecommendationTarget,
) => `${ruleUid}/${type}/${groupOf(apiVersion)}/${kind}/${name}`;

/** True if the stored Recommendation is an orphan that the rule has yet to make its own. */
export const isAdoptingOrphan = ({ stored, plan }: SelectedTarget): boolean =>
  stored?.orphaned === true && stored.ruleUid !== plan.rule.metadata.uid;

/**
 * False if the stored result belongs to an earlier workload of this name. Crane records no UID, so there age decides.
 */
export function isOfSameTarget({ stored, workload }: SelectedTarget): boolean {
  const metadata = stored?.object.metadata;
  const uid = TARGET_UID.read(metadata);
  return uid === undefined ? workload.created <= secondsOf(metadata?.creationTimestamp) : uid === workload.uid;
}

/** How the usage history identifies a target's workload. */
export const trackedWorkload = (
  { workload: { kind, name }, pods }: SelectedTarget,
  settings: RecommenderSettings,
): TrackedWorkload => ({ kind, name, settings, livePods: pods.map((pod) => pod.name) });
