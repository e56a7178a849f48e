import type { OomKill } from "../../api/advice.js";
import { integerCpuAnnotation, RECOMMENDATION_ANNOTATIONS } from "../../api/names.js";
import { ownerKey } from "../../api/ownership.js";
import type { AdoptionType } from "../../api/recommendation.js";
import { digest } from "../../kube/short-name.js";
import { HOUR } from "../../units/duration.js";
import { attributeCraneKills, mergeKills } from "./oom-kills.js";
import { selects, type Plan } from "./plan.js";
import type { RecommenderState } from "./state.js";
import { identityOf, type StoredRecommendation } from "./stored.js";
import type { PodView, WorkloadView } from "./views.js";

/** One rule's Recommendation for one workload, and all that it is computed from but usage. */
export interface Task {
  readonly id: string;
  readonly plan: Plan;
  readonly runNumber: number;
  readonly workload: WorkloadView;
  readonly stored: StoredRecommendation | undefined;
  readonly adoptionType: AdoptionType;
  readonly pods: readonly string[];
  /** Containers that its pods have and its template does not. */
  readonly injected: readonly string[];
  readonly integerCpu: readonly string[];
  readonly oomKills: readonly OomKill[];
  readonly inputs: string;
}

/** The reason that marks advice for a container outside the template. */
export const INJECTED = "NotInTemplate";
/** A result that is not ready is tried again this often, however rarely its rule runs. */
const RETRY_UNREADY_SECONDS = HOUR;

/** What the rules ask for in one namespace, and the Recommendations that they no longer ask for. */
export function survey(state: RecommenderState, namespace: string, now: number) {
  const unclaimed = new Set(state.recommendationsFor(namespace));
  // Of several for one target, the oldest is kept.
  const newestFirst = [...unclaimed].sort((a, b) => birthOrder(b).localeCompare(birthOrder(a)));
  const byIdentity = new Map(newestFirst.map((stored) => [identityOf(stored.ruleUid, stored.target), stored]));
  const podsByOwner = state.inventory.podsByOwner(namespace);
  const craneKills = attributeCraneKills(namespace, state.craneKillsIn(namespace), state.inventory);
  const tasks: Task[] = [];
  for (const [name, plan] of state.plans) {
    const runNumber = state.rounds.get(name)?.number ?? plan.rule.status?.runNumber ?? 1;
    for (const workload of selectedBy(plan, state, namespace)) {
      const id = identityOf(plan.rule.metadata.uid, workload);
      const stored = byIdentity.get(id);
      if (stored !== undefined) unclaimed.delete(stored);
      const pods = [...podsByOwner.group(ownerKey(workload)).values()];
      const kills = [
        ...(state.checkpoints.read(namespace, workload).oomKills ?? []),
        ...pods.flatMap(({ oomKills }) => oomKills),
        ...craneKills.group(ownerKey(workload)).values(),
      ];
      const injected = injectedContainers(workload, pods, stored);
      const annotations = state.evpasFor(namespace, workload).map(({ metadata }) => metadata.annotations);
      const facts = {
        adoptionType:
          stored === undefined ? plan.adoptionType : (stored.object.spec.adoptionType ?? "StatusAndAnnotation"),
        injected,
        integerCpu: [...workload.containers.map((container) => container.name), ...injected].filter((container) =>
          annotations.some((each) => each?.[integerCpuAnnotation(container)] === "true"),
        ),
        oomKills: mergeKills(kills, now - plan.settings.oomHistorySeconds),
      };
      const inputs = digest([plan.config, workload.uid, workload.containers, facts]);
      tasks.push({ id, plan, runNumber, workload, stored, pods: pods.map((pod) => pod.name), ...facts, inputs });
    }
  }
  return { tasks, obsolete: [...unclaimed].filter((stored) => isObsolete(stored, state)) };
}

const birthOrder = ({ object: { metadata } }: StoredRecommendation) => `${metadata.creationTimestamp} ${metadata.name}`;

function selectedBy(plan: Plan, { inventory }: RecommenderState, namespace: string): WorkloadView[] {
  const caches = new Set(plan.selectors.flatMap((selector) => inventory.find(selector) ?? []));
  return [...caches]
    .flatMap((cache) => [...cache.inNamespace(namespace).values()])
    .filter((each) => selects(plan, each));
}

/** Only a pod that has all of the template's containers tells: an older one may hold a container since renamed. */
function injectedContainers(
  workload: WorkloadView,
  pods: readonly PodView[],
  stored: StoredRecommendation | undefined,
) {
  const own = workload.containers.map(({ name }) => name);
  const current = pods.filter(({ containers }) => own.every((name) => containers.includes(name)));
  const [newest] = current.sort((a, b) => b.created - a.created || a.name.localeCompare(b.name));
  // Between the runs of a CronJob, or at zero replicas, the last result is all there is to go by.
  const remembered = [...(stored?.advice ?? [])].filter(([, { reasons }]) =>
    reasons.some(({ code }) => code === INJECTED),
  );
  return (newest?.containers ?? remembered.map(([name]) => name)).filter((name) => !own.includes(name));
}

/** Only when its rule is sound and the target's kind is known to be current: doubt deletes nothing. */
function isObsolete({ ruleUid, target }: StoredRecommendation, { plans, inventory }: RecommenderState): boolean {
  const plan = [...plans.values()].find(({ rule }) => rule.metadata.uid === ruleUid);
  if (plan === undefined || plan.blockedKinds.includes(target.kind)) return false;
  return plan.selectors.every((selector) => selector.kind !== target.kind || inventory.find(selector)?.live === true);
}

/** True for a target that is new, or whose rule, containers or kills have changed. It goes ahead of the round. */
export const hasChanged = ({ stored, inputs }: Task): boolean =>
  stored?.object.metadata.annotations?.[RECOMMENDATION_ANNOTATIONS.inputs] !== inputs;

/** When the task next needs work, in Unix seconds. */
export function dueAt(task: Task): number {
  const { workload, plan, stored, runNumber } = task;
  if (workload.deleting) return Infinity;
  const { metadata, status } = stored?.object ?? {};
  const behind = !(Number(metadata?.annotations?.[RECOMMENDATION_ANNOTATIONS.runNumber]) >= runNumber);
  if (behind || hasChanged(task)) return workload.created + plan.settings.creationCooldownSeconds;
  const ready = status?.conditions?.some((each) => each.type === "Ready" && each.status === "True");
  return ready ? Infinity : (Date.parse(status?.lastUpdateTime ?? "") / 1000 || 0) + RETRY_UNREADY_SECONDS;
}
