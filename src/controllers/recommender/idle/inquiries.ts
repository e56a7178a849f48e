// For each recommender: gathers the facts about a namespace's targets, and hands them to its decision.
import type { TimeSeries } from "../../../decisions/forecast/series.js";
import { checkIdleHistory } from "../../../decisions/recommend/idle/history.js";
import { checkIdleNode, checkIdleService, checkIdleVolume, LOW_TRAFFIC, LOW_UTILIZATION, NEEDS_HISTORY, podsBehind, recentlyUsed, type ClaimUsers, type IdleCheck } from "../../../decisions/recommend/idle/objects.js";
import type { IdleThreshold, NodeThreshold, ThresholdSettings, TrafficThreshold, VolumeSettings } from "../../../decisions/recommend/idle/settings.js";
import type { Owner } from "../../../decisions/workloads/ownership.js";
import { groupByEach } from "../../../units/collections.js";
import type { RecommenderState } from "../state.js";
import type { IdleHistory } from "./history.js";
import { occupantOf } from "./views.js";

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

export const nodeInquiry: Inquiry<ThresholdSettings<NodeThreshold>> = ({ idle, inventory }) => {
  const podsByNode = groupByEach(inventory.pods.values(), ({ nodeName }) => (nodeName ? [nodeName] : []));
  return (name, settings) => {
    const node = idle.nodes!.get("", name)!;
    const facts = { labels: node.labels, pods: podsByNode.get(name)?.map(occupantOf) ?? [] };
    const verdict = checkIdleNode(facts, settings.thresholds.length > 0);
    return byThresholds(verdict, settings, LOW_UTILIZATION, (history, threshold) =>
      history.utilization(node, threshold),
    );
  };
};

export const serviceInquiry: Inquiry<ThresholdSettings<TrafficThreshold>> = ({ idle, inventory }, namespace) => {
  const served = new Set(idle.slices!.inNamespace(namespace).values());
  return (name, settings) => {
    const { selector } = idle.services!.get(namespace, name)!;
    const pods = podsBehind(selector, Array.from(inventory.pods.inNamespace(namespace).values(), occupantOf)).map(
      (pod) => pod.name,
    );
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
    const volume = state.idle.volumes!.get("", name)!;
    const verdict = checkIdleVolume(volume, usersIn);
    const { claim, released } = volume;
    if (verdict.state !== "idle" || claim === undefined || released || unusedForSeconds === 0) return { verdict };
    const consult = async (history: IdleHistory) =>
      (await history.wasNamedByPod(claim, unusedForSeconds)) ? recentlyUsed(claim, unusedForSeconds) : verdict;
    return { verdict, consult };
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
