import { ADOPTED_REPLICAS } from "../../../api/analysis/annotations.js";
import { toYaml } from "../../../api/analysis/recommended-value.js";
import { digest } from "../../../api/kubernetes/short-name.js";
import type { Reason } from "../../../api/reason.js";
import { newestRequests } from "../../../decisions/recommend/replicas/preconditions.js";
import { recommendReplicas } from "../../../decisions/recommend/replicas/replicas.js";
import type { ReplicasSettings } from "../../../decisions/recommend/replicas/settings.js";
import { isBuiltIn } from "../../../decisions/workloads/kinds.js";
import type { WorkloadRecord } from "../../../decisions/workloads/workload-record.js";
import type { WorkloadAutoscalers } from "../autoscalers.js";
import { resultOfSkip, type LoadReader } from "../load.js";
import type { Recommender, RecommenderResult, RecommenderTask, SelectedTarget, TaskBatch } from "../task.js";

const patchTo = (replicas: number) => JSON.stringify({ spec: { replicas } });

/** Recommends a fixed number of replicas. */
export class ReplicasRecommender implements Recommender {
  readonly annotation = ADOPTED_REPLICAS;

  constructor(
    private readonly load: LoadReader,
    private readonly autoscalers: WorkloadAutoscalers,
  ) {}

  prepare(_namespace: string, targets: readonly SelectedTarget[]): RecommenderTask[] {
    return targets.map((target) => {
      const { assignment, workload, adoptionType, pods } = target;
      // An autoscaler's name stands in for the count, so that scaling does not cause a week of history to be read
      // again.
      const count = this.#scalerOf(workload) ?? workload.replicas;
      return {
        ...target,
        inputs: digest([assignment.config, workload.uid, adoptionType, newestRequests(pods), count]),
      };
    });
  }

  async compute(task: RecommenderTask<ReplicasSettings>, { now, signal }: TaskBatch): Promise<RecommenderResult> {
    const load = await this.load.read(task, now, signal);
    if ("skipReason" in load) return resultOfSkip(load, task);
    const recommendation = recommendReplicas(load, task.assignment.settings);
    if ("skipReason" in recommendation) return resultOfSkip(recommendation, task);
    const { replicas } = recommendation;
    return {
      status: {
        recommendedValue: toYaml({ replicasRecommendation: { replicas } }),
        recommendedInfo: patchTo(replicas),
        currentInfo: patchTo(load.replicas),
        action: "Patch",
      },
      reasons: [...recommendation.reasons, ...this.#notesOnPatch(task.workload)],
      targetAnnotation: toYaml({ replicas }),
    };
  }

  *#notesOnPatch(workload: WorkloadRecord): Generator<Reason> {
    const scaler = this.#scalerOf(workload);
    if (scaler !== undefined)
      yield { code: "Autoscaled", message: `${scaler} sets its replicas, and would undo the patch` };
    if (isBuiltIn(workload.kind)) return;
    const message = `apply the patch of a ${workload.kind} with kubectl patch --type=merge --subresource=scale`;
    yield { code: "ScalePatch", message };
  }

  #scalerOf(workload: WorkloadRecord): string | undefined {
    const { ehpa, hpa } = this.autoscalers.of(workload);
    if (ehpa?.preview === false) return `EffectiveHorizontalPodAutoscaler ${ehpa.name}`;
    return hpa && `HorizontalPodAutoscaler ${hpa.name}`;
  }
}
