// For each recommender: gathers the facts about a namespace's targets, and hands them to its decision.
import type { Owner } from "../../../decisions/workloads/ownership.js";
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
  NodeThreshold,
  IdleThreshold,
  ThresholdSettings,
  TrafficThreshold,
  VolumeSettings,
} from "../../../decisions/recommend/idle/settings.js";
import type { RecommenderState } from "../state.js";
import type { IdleHistory } from "./history.js";
import type { Occupant } from "./views.js";

export interface Finding {
  /** From the API's objects alone. */
  readonly verdict: IdleCheck;
  /** The better verdict, where a history could change it. */
  readonly consult?: (history: IdleHistory) => Promise<IdleCheck>;
}

/** Called once a pass for a namespace with targets, which means that their caches have been read. */
export type Inquiry<S> = (state: RecommenderState, namespace: string) => (name: string, settings: S) => Finding;

function byThresholds<T extends IdleThreshold>(
  verdict: IdleCheck,
  { thresholds, minHistorySeconds }: ThresholdSettings<T>,
  description: string,
  read: (history: IdleHistory, threshold: T) => Promise<TimeSeries>,
): Finding {
  const consult = async (history: IdleHistory) => {
    const measures = thresholds.map(async (threshold) => ({ threshold, series: await read(history, threshold) }));
    return checkIdleHistory(await Promise.all(measures), { description, minHistorySeconds, now: history.now });
  };
  return verdict === NEEDS_HISTORY ? { verdict, consult } : { verdict };
}

export const nodeInquiry: Inquiry<ThresholdSettings<NodeThreshold>> = ({ idle }) => {
  const podsByNode = new Map<string | undefined, Occupant[]>();
  for (const pod of idle.pods.cache!.values()) {
    if (!podsByNode.get(pod.nodeName)?.push(pod)) podsByNode.set(pod.nodeName, [pod]);
  }
  return (name, settings) => {
    const node = idle.nodes.cache!.get("", name)!;
    const facts = { labels: node.labels, pods: podsByNode.get(name) ?? [] };
    const verdict = checkIdleNode(facts, settings.thresholds.length > 0);
    return byThresholds(verdict, settings, LOW_UTILIZATION, (history, threshold) =>
      history.utilization(node, threshold),
    );
  };
};

export const serviceInquiry: Inquiry<ThresholdSettings<TrafficThreshold>> = ({ idle }, namespace) => {
  const served = new Set(idle.slices.cache!.inNamespace(namespace).values());
  return (name, settings) => {
    const { selector } = idle.services.cache!.get(namespace, name)!;
    const pods = podsBehind(selector, idle.pods.cache!.inNamespace(namespace).values()).map((pod) => pod.name);
    const facts = { hasEndpoints: served.has(name), hasPods: pods.length > 0 };
    const verdict = checkIdleService(facts, settings.thresholds.length > 0);
    return byThresholds(verdict, settings, LOW_TRAFFIC, (history, threshold) =>
      history.traffic(namespace, pods, threshold),
    );
  };
};

export const volumeInquiry: Inquiry<VolumeSettings> = (state) => {
  const users = new Map<string, ClaimUsers>();
  const usersIn = (namespace: string) => {
    if (!users.has(namespace)) users.set(namespace, claimUsers(state, namespace));
    return users.get(namespace)!;
  };
  return (name, { unusedForSeconds }) => {
    const volume = state.idle.volumes.cache!.get("", name)!;
    const verdict = checkIdleVolume(volume, usersIn);
    const { claim, released } = volume;
    if (verdict.state !== "idle" || claim === undefined || released || unusedForSeconds === 0) return { verdict };
    const consult = async (history: IdleHistory) =>
      (await history.wasNamedByPod(claim, unusedForSeconds)) ? recentlyUsed(claim, unusedForSeconds) : verdict;
    return { verdict, consult };
  };
};

function claimUsers({ idle, inventory }: RecommenderState, namespace: string): ClaimUsers {
  // A Deployment keeps its old ReplicaSets, whose claims only a rollback would use again.
  const workloads = inventory.all(namespace).filter(({ kind, owner }) => kind !== "ReplicaSet" || owner === undefined);
  const by = (field: "claims" | "claimStems") =>
    new Map<string, Owner>(workloads.flatMap((workload) => workload[field].map((claim) => [claim, workload] as const)));
  return {
    byPods: new Set([...idle.pods.cache!.inNamespace(namespace).values()].flatMap(({ claims }) => claims)),
    byTemplates: by("claims"),
    byStems: by("claimStems"),
  };
}
