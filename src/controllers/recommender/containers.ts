// Which containers a workload has, and the Resource recommender's advice for each.
import type { OomKill } from "../../api/analysis/container-recommendation.js";
import type { WorkloadRecommendation } from "../../api/analysis/recommended-value.js";
import type { Reason } from "../../api/reason.js";
import { createModel } from "../../decisions/recommend/model.js";
import { recommendContainer } from "../../decisions/recommend/recommend.js";
import type { RecommenderSettings } from "../../decisions/recommend/settings.js";
import type { StoredRecommendation } from "../../decisions/workloads/recommendation.js";
import type { WorkloadRecord } from "../../decisions/workloads/workload-record.js";
import type { WorkloadUsage } from "../../usage/history.js";
import type { Task } from "./task.js";
import type { PodView } from "./views.js";

export interface ResourceTask extends Task<RecommenderSettings> {
  /** Containers that its pods have and its template does not. */
  readonly injected: readonly string[];
  readonly integerCpu: readonly string[];
  readonly oomKills: readonly OomKill[];
}

const NOT_IN_TEMPLATE: Reason = {
  code: "NotInTemplate",
  message: "it is not in the pod template, so only the webhook can size it",
};

/** Only a pod that has all of the template's containers tells: an older one may hold a container since renamed. */
export function injectedContainers(
  workload: WorkloadRecord,
  pods: readonly PodView[],
  stored: StoredRecommendation | undefined,
) {
  const own = workload.containers.map(({ name }) => name);
  const current = pods.filter(({ containers }) => own.every((name) => containers.includes(name)));
  const [newest] = current.sort((a, b) => b.created - a.created || a.name.localeCompare(b.name));
  // Between the runs of a CronJob, or at zero replicas, the last result is all there is to go by.
  const remembered = [...(stored?.resources ?? [])].filter(([, { reasons }]) =>
    reasons.some(({ code }) => code === NOT_IN_TEMPLATE.code),
  );
  return (newest?.containers ?? remembered.map(([name]) => name)).filter((name) => !own.includes(name));
}

/** Advice for the containers that the workload has now. Usage under any other name is passed over. */
export function advise(
  { assignment: { settings }, workload, injected, integerCpu, oomKills }: ResourceTask,
  usage: WorkloadUsage,
  now: number,
): WorkloadRecommendation {
  const names = [...workload.containers.map(({ name }) => name), ...injected];
  return new Map(
    names.map((name) => {
      const advice = recommendContainer({
        model: usage.models.get(name) ?? createModel(settings),
        settings,
        now,
        oomKills: oomKills.filter(({ container }) => container === name),
        containersInPod: names.length,
        integerCpu: integerCpu.includes(name) || undefined,
      });
      return [name, injected.includes(name) ? { ...advice, reasons: [...advice.reasons, NOT_IN_TEMPLATE] } : advice];
    }),
  );
}
