// The past does not change. A source that now has less of it than the stored advice was made from has lost data,
// and advice must not fall for that.
import { z } from "zod";
import type { ContainerRecommendation } from "../../api/analysis/container-recommendation.js";
import type { WorkloadRecommendation } from "../../api/analysis/recommended-value.js";
import { RECOMMENDATION_ANNOTATIONS as ANNOTATIONS } from "../../api/names.js";
import type { Reason } from "../../api/reason.js";
import type { UsageModel } from "../../decisions/recommend/model.js";
import { raisedByOomKills } from "../../decisions/recommend/oom.js";
import { DAY } from "../../units/duration.js";
import { RESOURCES, type Amounts, type Resource } from "../../units/resources.js";
import { formatTime, secondsOf } from "../../units/time.js";
import type { WorkloadUsage } from "../../usage/history.js";
import type { ResourceTask } from "./containers.js";
import { isOfSameTarget } from "./task.js";

/** Two replicas of Prometheus never hold quite the same samples. */
const TOLERATED_LOSS = 0.05;
/** A running controller remembers more than a store with a short retention. Only its oldest days go that way. */
const SHORTEST_RETENTION_SECONDS = 7 * DAY;

/** Each slice of the history, as its start and its count of samples. */
const Counts = z.array(
  z.tuple([
    z
      .int()
      .min(0)
      .max(2 ** 32),
    z.number(),
  ]),
);
const SamplesSchema = z.object({
  modelKey: z.string(),
  containers: z.array(z.object({ name: z.string(), cpu: Counts, memory: Counts })),
});

/** The annotation that records what advice was made from. */
export function formatSamples({ assignment: { settings } }: ResourceTask, { models }: WorkloadUsage, now: number) {
  const counts = (model: UsageModel, resource: Resource) =>
    model[resource].window(now).map(({ start, samples }) => [start, samples]);
  const containers = [...models].map(([name, model]) => ({
    name,
    cpu: counts(model, "cpu"),
    memory: counts(model, "memory"),
  }));
  return JSON.stringify({ modelKey: settings.modelKey, containers });
}

function readSamples(text = "") {
  try {
    return SamplesSchema.parse(JSON.parse(text));
  } catch {
    return undefined;
  }
}

/** Advice of Crane's, or of an earlier release, has no record. Only the loss of everything shows then. */
function unrecordedLoss({ stored, assignment: { settings } }: ResourceTask, usage: WorkloadUsage, now: number) {
  const ready = stored?.object.status?.conditions?.find(({ type }) => type === "Ready");
  const unreadySeconds = ready?.status === "False" ? now - secondsOf(ready.lastTransitionTime) : 0;
  const recent = RESOURCES.some((resource) => unreadySeconds < settings[resource].historySeconds);
  return usage.models.size === 0 && recent ? "the source has none of its samples" : undefined;
}

function lossOf(name: string, task: ResourceTask, usage: WorkloadUsage, now: number): string | undefined {
  const { settings } = task.assignment;
  const record = readSamples(task.stored?.object.metadata.annotations?.[ANNOTATIONS.samples]);
  if (record === undefined) return unrecordedLoss(task, usage, now);
  if (record.modelKey !== settings.modelKey) return undefined;
  for (const resource of RESOURCES) {
    const recorded = record.containers.find((each) => each.name === name)?.[resource] ?? [];
    let mayHaveExpired = usage.models.has(name);
    for (const [start, had] of recorded.toSorted(([a], [b]) => a - b)) {
      const has = usage.models.get(name)?.[resource].sliceAt(start)?.samples ?? 0;
      const isWhole = has >= had * (1 - TOLERATED_LOSS);
      mayHaveExpired &&= !isWhole && start <= now - SHORTEST_RETENTION_SECONDS;
      if (isWhole || mayHaveExpired || start <= now - settings[resource].historySeconds) continue;
      return `the source has ${has} of the ${had} ${resource} samples that it had from ${formatTime(start)}`;
    }
  }
  return undefined;
}

const lowers = (earlier: ContainerRecommendation, fresh: ContainerRecommendation) =>
  RESOURCES.some((resource) => (fresh.target[resource] ?? 0) < (earlier.target[resource] ?? 0)) ||
  (fresh.peakMemoryBytes ?? 0) < (earlier.peakMemoryBytes ?? 0);

function raisedTo(earlier: ContainerRecommendation, fresh: ContainerRecommendation): ContainerRecommendation {
  const kept = raisedByOomKills(earlier, fresh) ?? earlier;
  const { cpu = 0 } = fresh.target;
  if (cpu <= (kept.target.cpu ?? 0)) return kept;
  const raise = (amounts: Amounts | undefined) => amounts && { ...amounts, cpu: Math.max(amounts.cpu ?? 0, cpu) };
  const [uncappedTarget, upperBound] = [raise(kept.uncappedTarget), raise(kept.upperBound)];
  return { ...kept, target: { ...kept.target, cpu }, uncappedTarget, upperBound };
}

/**
 * `fresh`, but a container whose samples have gone missing keeps its stored advice, which can only rise. That ends when
 * they are back, or would have left the history anyway. There is a reason for each such container.
 */
export function keepIfHistoryLost(
  task: ResourceTask,
  usage: WorkloadUsage,
  fresh: WorkloadRecommendation,
  now: number,
) {
  const advice = new Map(fresh);
  const holds: Reason[] = [];
  for (const [name, container] of isOfSameTarget(task) ? fresh : []) {
    const earlier = task.stored?.resources.get(name);
    const loss = earlier && lowers(earlier, container) ? lossOf(name, task, usage, now) : undefined;
    if (earlier === undefined || loss === undefined) continue;
    advice.set(name, raisedTo(earlier, container));
    holds.push({ code: "HistoryLost", message: `${name}: ${loss}, so the earlier advice is not lowered` });
  }
  return { advice, holds };
}
