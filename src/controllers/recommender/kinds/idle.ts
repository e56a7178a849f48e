// The IdleNode, Volume and Service recommenders.
import { IDLE_REASONS } from "../../../api/analysis/annotations.js";
import { digest } from "../../../api/kubernetes/short-name.js";
import type { TimeSeries } from "../../../decisions/forecast/series.js";
import { checkIdleHistory } from "../../../decisions/recommend/idle/history.js";
import {
  checkIdleNode,
  checkIdleService,
  checkIdleVolume,
  LOW_TRAFFIC,
  LOW_UTILIZATION,
  NEEDS_HISTORY,
  podsBehind,
  recentlyUsed,
  type ClaimUsers,
  type IdleCheck,
} from "../../../decisions/recommend/idle/objects.js";
import type {
  IdleThreshold,
  NodeThreshold,
  ThresholdSettings,
  TrafficThreshold,
  VolumeSettings,
} from "../../../decisions/recommend/idle/settings.js";
import type { CommonSettings } from "../../../decisions/recommend/recommenders.js";
import type { Owner } from "../../../decisions/workloads/ownership.js";
import { groupByEach } from "../../../units/collections.js";
import type { PrometheusClient } from "../../../usage/prometheus/client.js";
import { IdleHistory } from "../idle/history.js";
import { idlePodFacts } from "../idle/views.js";
import type { RecommenderState } from "../state.js";
import {
  Postponed,
  type Recommender,
  type RecommenderResult,
  type RecommenderTask,
  type SelectedTarget,
  type TaskBatch,
} from "../task.js";

type IdleTask = RecommenderTask & PendingIdleCheck;

const CACHE_BEHIND = { code: "CacheBehind", message: "the watch of the objects that may be using it is down" };

/** Recommends deleting what nothing uses. It never writes to a target, whatever the adoption type. */
export class IdleRecommender<S extends CommonSettings> implements Recommender {
  constructor(
    private readonly state: RecommenderState,
    private readonly prometheus: PrometheusClient | undefined,
    private readonly checker: IdleChecker<S>,
  ) {}

  prepare(namespace: string, targets: readonly SelectedTarget<S>[]): IdleTask[] {
    if (targets.length === 0) return [];
    const checkTarget = this.checker(this.state, namespace);
    return targets.map((target) => {
      const { workload, assignment } = target;
      const pending = checkTarget(workload.name, assignment.settings);
      return { ...target, ...pending, inputs: digest([assignment.config, workload.uid, pending.check]) };
    });
  }

  async compute({ workload, check: fromApi, checkHistory }: IdleTask, { now, signal }: TaskBatch) {
    const history = this.prometheus && new IdleHistory(this.prometheus, now, signal);
    const check = history && checkHistory ? await checkHistory(history) : fromApi;
    if (check.state === "idle" && !this.state.idle.isLive(workload)) throw new Postponed(CACHE_BEHIND);
    return resultOf(check);
  }
}

function resultOf(check: IdleCheck): RecommenderResult {
  const { reasons } = check;
  const annotations = IDLE_REASONS.entry(reasons.map(({ message }) => message).join("\n"));
  if (check.state === "idle") {
    return { status: { action: "Delete" }, reasons: [{ code: "Idle", message: check.description }], annotations };
  }
  const notReady = check.state === "unknown" ? check.reasons[0] : undefined;
  return { status: { action: "None" }, reasons, notReady, annotations };
}

interface PendingIdleCheck {
  /** The result from the Kubernetes objects alone. */
  readonly check: IdleCheck;
  /** Gives a better result from the usage history. Absent if history cannot change the result. */
  readonly checkHistory?: (history: IdleHistory) => Promise<IdleCheck>;
}

/**
 * Gathers the facts about a namespace, and returns a function that checks one target. It is called once in each
 * reconcile of a namespace that has targets, so their caches have synced.
 */
type IdleChecker<S> = (state: RecommenderState, namespace: string) => (name: string, settings: S) => PendingIdleCheck;

function byThresholds<T extends IdleThreshold>(
  check: IdleCheck,
  { thresholds, minHistorySeconds }: ThresholdSettings<T>,
  description: string,
  read: (history: IdleHistory, threshold: T) => Promise<TimeSeries>,
): PendingIdleCheck {
  const checkHistory = async (history: IdleHistory) => {
    const measures = thresholds.map(async (threshold) => ({ threshold, series: await read(history, threshold) }));
    return checkIdleHistory(await Promise.all(measures), { description, minHistorySeconds, now: history.now });
  };
  return check === NEEDS_HISTORY ? { check, checkHistory } : { check };
}

export const nodeChecker: IdleChecker<ThresholdSettings<NodeThreshold>> = ({ idle, inventory }) => {
  const podsByNode = groupByEach(inventory.pods.values(), ({ nodeName }) => (nodeName ? [nodeName] : []));
  return (name, settings) => {
    const node = idle.nodes!.get("", name)!;
    const facts = { labels: node.labels, pods: podsByNode.get(name)?.map(idlePodFacts) ?? [] };
    const check = checkIdleNode(facts, settings.thresholds.length > 0);
    return byThresholds(check, settings, LOW_UTILIZATION, (history, threshold) => history.utilization(node, threshold));
  };
};

export const serviceChecker: IdleChecker<ThresholdSettings<TrafficThreshold>> = ({ idle, inventory }, namespace) => {
  const served = new Set(idle.slices!.inNamespace(namespace).values());
  return (name, settings) => {
    const { selector } = idle.services!.get(namespace, name)!;
    const pods = podsBehind(selector, Array.from(inventory.pods.inNamespace(namespace).values(), idlePodFacts)).map(
      (pod) => pod.name,
    );
    const facts = { hasEndpoints: served.has(name), hasPods: pods.length > 0 };
    const check = checkIdleService(facts, settings.thresholds.length > 0);
    return byThresholds(check, settings, LOW_TRAFFIC, (history, threshold) =>
      history.traffic(namespace, pods, threshold),
    );
  };
};

export const volumeChecker: IdleChecker<VolumeSettings> = (state) => {
  const users = new Map<string, ClaimUsers>();
  const usersIn = (namespace: string) => {
    if (!users.has(namespace)) users.set(namespace, claimUsers(state, namespace));
    return users.get(namespace)!;
  };
  return (name, { unusedForSeconds }) => {
    const volume = state.idle.volumes!.get("", name)!;
    const check = checkIdleVolume(volume, usersIn);
    const { claim, released } = volume;
    if (check.state !== "idle" || claim === undefined || released || unusedForSeconds === 0) return { check };
    const checkHistory = async (history: IdleHistory) =>
      (await history.wasNamedByPod(claim, unusedForSeconds)) ? recentlyUsed(claim, unusedForSeconds) : check;
    return { check, checkHistory };
  };
};

function claimUsers({ inventory }: RecommenderState, namespace: string): ClaimUsers {
  // A Deployment keeps its old ReplicaSets, whose claims only a rollback would use again.
  const workloads = inventory.owners
    .inNamespace(namespace)
    .filter(({ kind, owner }) => kind !== "ReplicaSet" || owner === undefined);
  const by = (field: "claims" | "claimStems") =>
    new Map<string, Owner>(workloads.flatMap((workload) => workload[field].map((claim) => [claim, workload] as const)));
  return {
    byPods: new Set([...inventory.pods.inNamespace(namespace).values()].flatMap(({ claims }) => claims)),
    byTemplates: by("claims"),
    byStems: by("claimStems"),
  };
}
