import { RECOMMENDATION_ANNOTATIONS } from "../../../api/names.js";
import { digest } from "../../../api/kubernetes/short-name.js";
import type { IdleCheck } from "../../../decisions/recommend/idle/objects.js";
import type { CommonSettings } from "../../../decisions/recommend/recommenders.js";
import type { PrometheusClient } from "../../../usage/prometheus/client.js";
import { IdleHistory } from "../idle/history.js";
import type { Finding, Inquiry } from "../idle/inquiries.js";
import type { RecommenderState } from "../state.js";
import { Postponed, type Batch, type Recommender, type Result, type Target, type Task } from "../task.js";

type IdleTask = Task & Finding;

const BLIND = { code: "CacheBehind", message: "davit has lost its watch of what may be using it" };

/** Advises deleting what nothing uses. It writes to no target, whatever the adoption type. */
export class IdleRecommender<S extends CommonSettings> implements Recommender {
  readonly batchSize = 1;

  constructor(
    private readonly state: RecommenderState,
    private readonly prometheus: PrometheusClient | undefined,
    private readonly inquiry: Inquiry<S>,
  ) {}

  prepare(namespace: string, targets: readonly Target<S>[]): IdleTask[] {
    if (targets.length === 0) return [];
    const examine = this.inquiry(this.state, namespace);
    return targets.map((target) => {
      const { workload, assignment } = target;
      const finding = examine(workload.name, assignment.settings);
      return { ...target, ...finding, inputs: digest([assignment.config, workload.uid, finding.verdict]) };
    });
  }

  begin(_namespace: string, _tasks: readonly Task[], now: number, signal: AbortSignal): Batch<IdleTask> {
    const history = this.prometheus && new IdleHistory(this.prometheus, now, signal);
    return {
      compute: async ({ workload, verdict: fromApi, consult }) => {
        const verdict = history && consult ? await consult(history) : fromApi;
        if (verdict.state === "idle" && !this.state.idle.isLive(workload)) throw new Postponed(BLIND);
        return resultOf(verdict);
      },
    };
  }
}

function resultOf(verdict: IdleCheck): Result {
  const { reasons } = verdict;
  const annotations = { [RECOMMENDATION_ANNOTATIONS.reasons]: reasons.map(({ message }) => message).join("\n") };
  if (verdict.state === "idle") {
    return { status: { action: "Delete" }, reasons: [{ code: "Idle", message: verdict.description }], annotations };
  }
  const refusal = verdict.state === "unknown" ? verdict.reasons[0] : undefined;
  return { status: { action: "None" }, reasons, refusal, annotations };
}
