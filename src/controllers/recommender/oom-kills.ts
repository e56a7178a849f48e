import { z } from "zod";
import type { OomKill } from "../../api/analysis/container-recommendation.js";
import { DETAILS, formatTargetAnnotation } from "../../api/analysis/recommended-value.js";
import type { ConfigMap } from "../../api/kubernetes/objects.js";
import { raisedByOomKills } from "../../decisions/recommend/oom.js";
import { resourceResult } from "../../decisions/recommend/recommendation.js";
import { BUILT_IN_WORKLOADS, workloadKind } from "../../decisions/workloads/kinds.js";
import { ownerChain, ownerKey } from "../../decisions/workloads/ownership.js";
import { GroupedMap } from "../../units/collections.js";
import { HOUR, MINUTE } from "../../units/duration.js";
import { messageOf } from "../../units/errors.js";
import { parseMemoryBytes } from "../../units/quantity.js";
import { parseTime } from "../../units/time.js";
import { recommendContainers, type ResourceTask } from "./containers.js";
import type { WorkloadInventory } from "./inventory.js";
import type { RecommenderResult } from "./task.js";

const MAX_KILLS = 32;
/** A crash loop renews its saved kill this often, so that the kill does not age out of the OOM history. */
const RENEW_SECONDS = HOUR;
/** Without a limit, a kill's size is the usage before it, which may have grown since the saved kill. */
const RENEW_UNLIMITED_SECONDS = 5 * MINUTE;
const MIN_RENEWALS_PER_HISTORY = 10;

const identityOf = ({ pod, container, time }: OomKill) => [pod, container, time].join();
const sizeOf = ({ container, requestBytes, limitBytes }: OomKill) => [container, requestBytes, limitBytes].join();

/**
 * Sorts kills newest first, and keeps only the newest for each container and size, so a crash loop adds only one. A
 * kill that is listed twice keeps its first size, since its pod may have been resized in between.
 */
export function mergeKills(kills: readonly OomKill[], since: number): OomKill[] {
  const kept = new Map<string, OomKill>();
  const seen = new Set<string>();
  for (const kill of kills.toSorted((a, b) => b.time - a.time)) {
    const identity = identityOf(kill);
    if (seen.has(identity)) continue;
    seen.add(identity);
    const key = sizeOf(kill);
    if (kill.time >= since && !kept.has(key) && kept.size < MAX_KILLS) kept.set(key, kill);
  }
  // The fields have a fixed order, so that equal kills have equal digests wherever they were read.
  return [...kept.values()].map(({ pod, container, time, requestBytes, limitBytes }) => {
    return { pod, container, time, requestBytes, limitBytes };
  });
}

/**
 * The kills that a recommendation is computed from. A kill that follows soon after a saved one of the same container and
 * size would change nothing, so it is left out and causes no write.
 */
export function killsThatCount(
  saved: readonly OomKill[],
  observed: readonly OomKill[],
  historySeconds: number,
  now: number,
): OomKill[] {
  const since = now - historySeconds;
  const savedTimes = new Map(mergeKills(saved, since).map((kill) => [sizeOf(kill), kill.time]));
  const isRepeat = (kill: OomKill) => {
    const renewSeconds = Math.min(
      kill.limitBytes ? RENEW_SECONDS : RENEW_UNLIMITED_SECONDS,
      historySeconds / MIN_RENEWALS_PER_HISTORY,
    );
    return kill.time < (savedTimes.get(sizeOf(kill)) ?? -Infinity) + renewSeconds;
  };
  return mergeKills([...saved, ...observed.filter((kill) => !isRepeat(kill))], since);
}

/**
 * Remembers the size at which each kill that a pod still shows was first seen. Repeated kills are not saved, and after
 * someone has resized the pod, its last kill would pass for one at the new size.
 */
export class FirstSeenKills {
  readonly #byNamespace = new Map<string, ReadonlyMap<string, OomKill>>();

  /** Takes all of the namespace's kills and forgets any others. Returns a lookup of each as it was first seen. */
  observe(namespace: string, kills: readonly OomKill[]): (kill: OomKill) => OomKill {
    const earlier = this.#byNamespace.get(namespace);
    const seen = new Map(kills.map((kill) => [identityOf(kill), earlier?.get(identityOf(kill)) ?? kill]));
    if (seen.size > 0) this.#byNamespace.set(namespace, seen);
    else this.#byNamespace.delete(namespace);
    return (kill) => seen.get(identityOf(kill)) ?? kill;
  }
}

/**
 * The result for when usage cannot be read: the last recommendation, with its memory raised for OOM kills. Undefined if
 * the kills raise nothing.
 */
export function resultOfKills(task: ResourceTask, failure: unknown, now: number): RecommenderResult | undefined {
  const { workload, stored } = task;
  const raised = [...recommendContainers(task, { models: new Map(), reasons: [] }, now)].flatMap(
    ([name, fromKills]) => {
      const container = raisedByOomKills(stored?.resources.get(name), fromKills);
      return container === undefined ? [] : [[name, container] as const];
    },
  );
  if (raised.length === 0) return undefined;
  const recommendation = new Map([...(stored?.resources ?? []), ...raised]);
  const notReady = { code: "FailedUpdateRecommendationValue", message: messageOf(failure) };
  const raises = raised.map(([name]) => ({ code: "OomKill", message: `${name}: memory is raised after an OOM kill` }));
  return {
    status: resourceResult(workload.kind, workload.containers, recommendation).status,
    reasons: [notReady, ...raises],
    notReady,
    annotations: DETAILS.entry(recommendation),
    targetAnnotation: formatTargetAnnotation(recommendation),
  };
}

const CraneRecordsSchema = z.array(
  z.object({ Namespace: z.string(), Pod: z.string(), Container: z.string(), Memory: z.string(), OOMAt: z.string() }),
);

/** The kills in the ConfigMap that Crane kept, by namespace. Crane recorded the request, but not the limit. */
export function parseCraneRecords({ data }: ConfigMap): GroupedMap<OomKill> {
  const kills = new GroupedMap<OomKill>();
  for (const record of CraneRecordsSchema.parse(JSON.parse(data?.data || "[]") ?? [])) {
    const { Namespace: namespace, Pod: pod, Container: container } = record;
    const kill = {
      pod,
      container,
      time: Math.floor(parseTime(record.OOMAt)),
      requestBytes: parseMemoryBytes(record.Memory),
    };
    kills.set(namespace, `${pod}/${container}`, kill);
  }
  return kills;
}

const POD_CONTROLLERS = BUILT_IN_WORKLOADS.filter(({ kind }) => workloadKind(kind)?.creates === "Pod");

/**
 * Groups Crane's kills by `ownerKey`. Its records name no owner, and most of their pods are gone. Such a pod is matched
 * to the ReplicaSet, Job, StatefulSet or DaemonSet whose name it was generated from, and from there by ownership.
 */
export function attributeCraneKills(namespace: string, kills: Iterable<OomKill>, inventory: WorkloadInventory) {
  const ownerOf = inventory.ownersIn(namespace);
  const byOwner = new GroupedMap<OomKill>();
  for (const kill of kills) {
    const name = kill.pod.slice(0, kill.pod.lastIndexOf("-"));
    const candidates = POD_CONTROLLERS.flatMap(
      (resource) => inventory.owners.get(namespace, { ...resource, name }) ?? [],
    );
    const controller =
      ownerOf({ kind: "Pod", name: kill.pod }) ?? (candidates.length === 1 ? candidates[0] : undefined);
    if (controller === undefined) continue;
    for (const owner of [controller, ...ownerChain(controller, ownerOf)]) {
      byOwner.set(ownerKey(owner), `${kill.pod}/${kill.container}`, kill);
    }
  }
  return byOwner;
}
