import { RECOMMENDATION_ANNOTATIONS } from "../../api/names.js";
import type { StoredRecommendation } from "../../decisions/workloads/recommendation.js";
import type { WorkloadRecord } from "../../decisions/workloads/workload-record.js";
import { HOUR } from "../../units/duration.js";
import { secondsOf } from "../../units/time.js";
import type { Assignment, Plan } from "./plan.js";
import { selects } from "./selection.js";
import type { RecommenderState } from "./state.js";
import { identityOf, type Recommenders, type Target, type Task } from "./task.js";

/** A result that is not ready is tried again this often, however rarely its rule runs. */
const RETRY_UNREADY_SECONDS = HOUR;

/** What the rules ask for in one namespace, by recommender, and the Recommendations that they no longer ask for. */
export function survey(state: RecommenderState, recommenders: Recommenders, namespace: string, now: number) {
  const unclaimed = new Set(state.recommendationsFor(namespace));
  // Of several for one target, the oldest is kept.
  const newestFirst = [...unclaimed].sort((a, b) => birthOrder(b).localeCompare(birthOrder(a)));
  const byIdentity = new Map(
    newestFirst.map((stored) => [identityOf(stored.ruleUid, stored.type, stored.target), stored]),
  );
  const targets: Target[] = [];
  for (const [name, plan] of state.plans) {
    const runNumber = state.rounds.get(name)?.number ?? plan.rule.status?.runNumber ?? 1;
    for (const assignment of plan.assignments) {
      for (const workload of selectedBy(plan, assignment, state, namespace)) {
        const id = identityOf(plan.rule.metadata.uid, assignment.recommender, workload);
        const stored =
          byIdentity.get(id) ?? byIdentity.get(identityOf(plan.analyticsUid ?? "", assignment.recommender, workload));
        if (stored !== undefined) unclaimed.delete(stored);
        const pods = state.inventory.podsOf(workload);
        const adoptionType =
          stored === undefined ? plan.adoptionType : (stored.object.spec.adoptionType ?? "StatusAndAnnotation");
        targets.push({ id, plan, assignment, runNumber, workload, stored, pods, adoptionType });
      }
    }
  }
  const tasks = Object.entries(recommenders).flatMap(([name, recommender]) =>
    recommender.prepare(
      namespace,
      targets.filter(({ assignment }) => assignment.recommender === name),
      now,
    ),
  );
  return { tasks, obsolete: [...unclaimed].filter((stored) => isObsolete(stored, state)) };
}

const birthOrder = ({ object: { metadata } }: StoredRecommendation) => `${metadata.creationTimestamp} ${metadata.name}`;

function selectedBy(plan: Plan, assignment: Assignment, state: RecommenderState, namespace: string): WorkloadRecord[] {
  const caches = new Set(assignment.selectors.flatMap((selector) => state.targetsOf(selector) ?? []));
  return [...caches]
    .flatMap((cache) => [...cache.inNamespace(namespace).values()])
    .filter((each) => selects(plan, assignment, each));
}

/** Only when its rule is sound and the target's kind is known to be current: doubt deletes nothing. */
function isObsolete({ ruleUid, type, target, object }: StoredRecommendation, state: RecommenderState): boolean {
  const plan = [...state.plans.values()].find(({ rule }) => rule.metadata.uid === ruleUid);
  if (plan === undefined) return false;
  const assignment = plan.assignments.find(({ recommender }) => recommender === type);
  // Advice to delete something must not stand while nothing checks it.
  const mustGo = object.status?.action === "Delete";
  if (assignment === undefined) return mustGo || !plan.rule.spec.recommenders.some(({ name }) => name === type);
  if (assignment.blockedKinds.includes(target.kind)) return mustGo;
  return assignment.selectors.every(
    (selector) => selector.kind !== target.kind || state.targetsOf(selector)?.live === true,
  );
}

/** True for a target that is new, or whose inputs have changed. It goes ahead of the round. */
export const hasChanged = ({ stored, inputs }: Task): boolean =>
  stored?.object.metadata.annotations?.[RECOMMENDATION_ANNOTATIONS.inputs] !== inputs;

/** When the task next needs work, in Unix seconds. */
export function dueAt(task: Task): number {
  const { workload, assignment, stored, runNumber } = task;
  if (workload.deleting) return Infinity;
  const { metadata, status } = stored?.object ?? {};
  const behind = !(Number(metadata?.annotations?.[RECOMMENDATION_ANNOTATIONS.runNumber]) >= runNumber);
  if (behind || hasChanged(task)) return workload.created + assignment.settings.creationCooldownSeconds;
  const ready = status?.conditions?.some((each) => each.type === "Ready" && each.status === "True");
  return ready ? Infinity : (secondsOf(status?.lastUpdateTime) || 0) + RETRY_UNREADY_SECONDS;
}
