import { createModel } from "../../decisions/recommend/model.js";
import { recommendContainer } from "../../decisions/recommend/recommend.js";
import type { Settings } from "../../decisions/recommend/settings.js";
import { groupBy } from "../../units/collections.js";
import { HOUR } from "../../units/duration.js";
import type { Amounts } from "../../units/resources.js";
import { formatTime } from "../../units/time.js";
import type { WorkloadSeries } from "../../usage/series.js";
import { feed, NO_RECENT_SAMPLES, withReason, workloadKey, type RecommendedContainer } from "./advice.js";

type SeriesList = readonly WorkloadSeries[];

export const firstTime = ({ times }: WorkloadSeries) => times[0] ?? Infinity;
const lastTime = ({ times }: WorkloadSeries) => times[times.length - 1] ?? -Infinity;
export const newestTime = (all: SeriesList) =>
  all.reduce((newest, series) => Math.max(newest, lastTime(series)), -Infinity);

/** Advice for every container in whole series, as files give them. Without `until`, now is the newest sample. */
export function recommendFromSeries(
  all: SeriesList,
  settings: Settings,
  until: number | undefined,
): RecommendedContainer[] {
  const now = until ?? newestTime(all);
  return groupBy(all, workloadKey).flatMap((workload) => adviseWorkload(workload, settings, now));
}

/** One workload's series by container. Those that still reported at its end are the containers of its pods. */
export function splitWorkload(all: SeriesList) {
  const step = usualStep(all);
  const silenceSeconds = Math.max(HOUR, 3 * step);
  const containers = groupBy(all, ({ container }) => container);
  const end = newestTime(all);
  const containersInPod = containers.filter((series) => end - newestTime(series) <= silenceSeconds).length;
  return { step, silenceSeconds, containers, containersInPod };
}

function adviseWorkload(all: SeriesList, settings: Settings, now: number): RecommendedContainer[] {
  const { step, silenceSeconds, containers, containersInPod } = splitWorkload(all);
  return containers.map((series) => {
    const [{ namespace, kind, workload, container }] = series;
    const model = createModel(settings);
    for (const each of series) feed(model, each, settings, now);
    const advice = recommendContainer({ model, settings, now, containersInPod });
    const target = { namespace, kind, workload, container, isSidecar: false, requests: latestRequests(series) };
    const last = newestTime(series);
    if (now - last <= silenceSeconds) return { ...target, replicas: countReplicas(series, last - step), advice };
    const reason = { code: NO_RECENT_SAMPLES, message: `the last sample is of ${formatTime(last)}` };
    return { ...target, replicas: 0, advice: withReason(advice, reason) };
  });
}

/** The median time between the last samples of the longest series. */
function usualStep(all: SeriesList): number {
  const { times } = all.reduce((a, b) => (b.times.length > a.times.length ? b : a));
  const steps: number[] = [];
  for (let index = Math.max(1, times.length - 100); index < times.length; index++) {
    steps.push((times[index] ?? 0) - (times[index - 1] ?? 0));
  }
  return steps.sort((a, b) => a - b)[(steps.length - 1) >> 1] ?? 0;
}

/** Pods are not sampled at the same instant, so they are counted one step before the end, which each has passed. */
function countReplicas(all: SeriesList, time: number): number {
  const running = all.filter((series) => firstTime(series) <= time && time <= lastTime(series));
  return Math.max(1, new Set(running.map(({ pod }) => pod)).size);
}

/** Those of the pod that reported last; during a rollout, of the newer one. */
export function latestRequests(all: SeriesList): Amounts {
  const oldestFirst = all.toSorted(
    (a, b) => lastTime(a) - lastTime(b) || firstTime(a) - firstTime(b) || (a.pod < b.pod ? -1 : 1),
  );
  return oldestFirst.at(-1)?.requests ?? {};
}
