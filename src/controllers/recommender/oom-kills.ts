import { z } from "zod";
import type { OomKill } from "../../api/analysis/container-recommendation.js";
import { formatDetails, formatTargetAnnotation } from "../../api/analysis/recommended-value.js";
import type { ConfigMap } from "../../api/kubernetes/objects.js";
import { RECOMMENDATION_ANNOTATIONS } from "../../api/names.js";
import { raisedByOomKills } from "../../decisions/recommend/oom.js";
import { resourceResult } from "../../decisions/recommend/recommendation.js";
import { BUILT_IN_WORKLOADS, workloadKind } from "../../decisions/workloads/kinds.js";
import { ownerChain, ownerKey } from "../../decisions/workloads/ownership.js";
import { GroupedMap } from "../../units/collections.js";
import { messageOf } from "../../units/errors.js";
import { parseMemoryBytes } from "../../units/quantity.js";
import { parseTime } from "../../units/time.js";
import { advise, type ResourceTask } from "./containers.js";
import type { Inventory } from "./inventory.js";
import type { Result } from "./task.js";

const MAX_KILLS = 32;

/**
 * Newest first, and only the newest of each container at each size: a crash loop adds nothing else.
 * A kill that is listed twice keeps its first size, since its pod may have been resized in between.
 */
export function mergeKills(kills: readonly OomKill[], since: number): OomKill[] {
  const kept = new Map<string, OomKill>();
  const seen = new Set<string>();
  for (const kill of kills.toSorted((a, b) => b.time - a.time)) {
    const identity = [kill.pod, kill.container, kill.time].join();
    if (seen.has(identity)) continue;
    seen.add(identity);
    const key = [kill.container, kill.requestBytes, kill.limitBytes].join();
    if (kill.time >= since && !kept.has(key) && kept.size < MAX_KILLS) kept.set(key, kill);
  }
  // One order of fields, so that equal kills have equal digests wherever they were read.
  return [...kept.values()].map(({ pod, container, time, requestBytes, limitBytes }) => {
    return { pod, container, time, requestBytes, limitBytes };
  });
}

/** For when usage cannot be read: the last advice, with the memory that kills call for. Undefined if they add none. */
export function resultOfKills(task: ResourceTask, failure: unknown, now: number): Result | undefined {
  const { workload, stored } = task;
  const raised = [...advise(task, { models: new Map(), reasons: [] }, now)].flatMap(([name, fromKills]) => {
    const container = raisedByOomKills(stored?.resources.get(name), fromKills);
    return container === undefined ? [] : [[name, container] as const];
  });
  if (raised.length === 0) return undefined;
  const advice = new Map([...(stored?.resources ?? []), ...raised]);
  const refusal = { code: "FailedUpdateRecommendationValue", message: messageOf(failure) };
  const raises = raised.map(([name]) => ({ code: "OomKill", message: `${name}: memory is raised after an OOM kill` }));
  return {
    status: resourceResult(workload.kind, workload.containers, advice).status,
    reasons: [refusal, ...raises],
    refusal,
    annotations: { [RECOMMENDATION_ANNOTATIONS.details]: formatDetails(advice) },
    targetAnnotation: formatTargetAnnotation(advice),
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
 * Crane's kills by `ownerKey`. Its records name no owner, and most of their pods are gone. Such a pod is traced to the
 * ReplicaSet, Job, StatefulSet or DaemonSet whose whole name it was generated from, and from there by ownership.
 */
export function attributeCraneKills(namespace: string, kills: Iterable<OomKill>, inventory: Inventory) {
  const ownerOf = inventory.ownersIn(namespace);
  const byOwner = new GroupedMap<OomKill>();
  for (const kill of kills) {
    const name = kill.pod.slice(0, kill.pod.lastIndexOf("-"));
    const makers = POD_CONTROLLERS.flatMap((resource) => inventory.owners.get(namespace, { ...resource, name }) ?? []);
    const maker = ownerOf({ kind: "Pod", name: kill.pod }) ?? (makers.length === 1 ? makers[0] : undefined);
    for (const owner of maker === undefined ? [] : [maker, ...ownerChain(maker, ownerOf)]) {
      byOwner.set(ownerKey(owner), `${kill.pod}/${kill.container}`, kill);
    }
  }
  return byOwner;
}
