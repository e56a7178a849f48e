import { toYaml } from "../../../api/analysis/recommended-value.js";
import { digest } from "../../../api/kubernetes/short-name.js";
import { WORKLOAD_ANNOTATIONS } from "../../../api/names.js";
import type { Reason } from "../../../api/reason.js";
import { recommendReplicas } from "../../../decisions/recommend/replicas/replicas.js";
import { newestRequests } from "../../../decisions/recommend/replicas/preconditions.js";
import type { ReplicasSettings } from "../../../decisions/recommend/replicas/settings.js";
import { isBuiltIn } from "../../../decisions/workloads/kinds.js";
import type { WorkloadRecord } from "../../../decisions/workloads/workload-record.js";
import type { Autoscalers } from "../autoscalers.js";
import { resultOfRefusal, type LoadReader } from "../load.js";
import type { Batch, Recommender, Result, Target, Task } from "../task.js";

const patchTo = (replicas: number) => JSON.stringify({ spec: { replicas } });

/** Advises a fixed count of replicas. */
export class ReplicasRecommender implements Recommender {
  readonly annotation = WORKLOAD_ANNOTATIONS.replicasRecommendation;
  readonly batchSize = 1;

  constructor(
    private readonly load: LoadReader,
    private readonly autoscalers: Autoscalers,
  ) {}

  prepare(_namespace: string, targets: readonly Target[]): Task[] {
    return targets.map((target) => {
      const { assignment, workload, adoptionType, pods } = target;
      // Each step of an autoscaler is no reason to read a week of history again.
      const count = this.#scalerOf(workload) ?? workload.replicas;
      return {
        ...target,
        inputs: digest([assignment.config, workload.uid, adoptionType, newestRequests(pods), count]),
      };
    });
  }

  begin(_namespace: string, _tasks: readonly Task[], now: number, signal: AbortSignal): Batch<Task<ReplicasSettings>> {
    return { compute: (task) => this.#compute(task, now, signal) };
  }

  async #compute(task: Task<ReplicasSettings>, now: number, signal: AbortSignal): Promise<Result> {
    const load = await this.load.read(task, now, signal);
    if ("skipReason" in load) return resultOfRefusal(load, task);
    const advice = recommendReplicas(load, task.assignment.settings);
    if ("skipReason" in advice) return resultOfRefusal(advice, task);
    const { replicas } = advice;
    return {
      status: {
        recommendedValue: toYaml({ replicasRecommendation: { replicas } }),
        recommendedInfo: patchTo(replicas),
        currentInfo: patchTo(load.replicas),
        action: "Patch",
      },
      reasons: [...advice.reasons, ...this.#notesOnPatch(task.workload)],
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
