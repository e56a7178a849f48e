import { formatDetails, formatTargetAnnotation, hasTarget, type WorkloadRecommendation } from "../../../api/analysis/recommended-value.js";
import type { Evpa } from "../../../api/autoscaling/evpa.js";
import { digest } from "../../../api/kubernetes/short-name.js";
import { integerCpuAnnotation, RECOMMENDATION_ANNOTATIONS, WORKLOAD_ANNOTATIONS } from "../../../api/names.js";
import { EVPAS } from "../../../api/resources.js";
import { resourceResult } from "../../../decisions/recommend/recommendation.js";
import type { RecommenderSettings } from "../../../decisions/recommend/settings.js";
import { ownerKey } from "../../../decisions/workloads/ownership.js";
import type { WorkloadRecord } from "../../../decisions/workloads/workload-record.js";
import { hasStatus } from "../../../kube/transport.js";
import type { TrackedWorkload, UsageHistory, WorkloadUsage } from "../../../usage/history.js";
import type { Context } from "../../context.js";
import { injectedContainers, type ResourceTask } from "../containers.js";
import { formatSamples, keepIfHistoryLost } from "../lost-history.js";
import { attributeCraneKills, mergeKills, resultOfKills } from "../oom-kills.js";
import type { RecommenderState } from "../state.js";
import type { Batch, Recommender, Result, Target } from "../task.js";
import { recommendWithBacktest } from "./resource-backtest.js";

const NO_CONTAINERS = {
  code: "NoContainers",
  message: "it has no pod template and no pod to learn its containers from",
};
const NOT_ENOUGH_DATA = { code: "NotEnoughData", message: "not enough data" };

const trackedBy = ({ workload: { kind, name }, assignment: { settings }, pods }: ResourceTask): TrackedWorkload => ({
  kind,
  name,
  settings,
  livePods: pods.map((pod) => pod.name),
});

/** Advises each container's requests. */
export class ResourceRecommender implements Recommender {
  readonly annotation = WORKLOAD_ANNOTATIONS.resourceRecommendation;
  readonly batchSize = 50;

  constructor(
    private readonly context: Context,
    private readonly state: RecommenderState,
    private readonly history: UsageHistory,
  ) {}

  prepare(namespace: string, targets: readonly Target<RecommenderSettings>[], now: number): ResourceTask[] {
    const { state } = this;
    const craneKills = attributeCraneKills(namespace, state.craneKillsIn(namespace), state.inventory);
    const tasks = targets.map((target) => {
      const { workload, pods, stored, assignment, adoptionType } = target;
      const kills = [
        ...(state.checkpoints.read(namespace, workload).oomKills ?? []),
        ...pods.flatMap(({ oomKills }) => oomKills),
        ...craneKills.group(ownerKey(workload)).values(),
      ];
      const injected = injectedContainers(workload, pods, stored);
      const annotations = state.evpasFor(namespace, workload).map(({ metadata }) => metadata.annotations);
      const facts = {
        adoptionType,
        injected,
        integerCpu: [...workload.containers.map((container) => container.name), ...injected].filter((container) =>
          annotations.some((each) => each?.[integerCpuAnnotation(container)] === "true"),
        ),
        oomKills: mergeKills(kills, now - assignment.settings.oomHistorySeconds),
      };
      return { ...target, ...facts, inputs: digest([assignment.config, workload.uid, workload.containers, facts]) };
    });
    this.history.retain(namespace, tasks.map(trackedBy));
    return tasks;
  }

  begin(namespace: string, tasks: readonly ResourceTask[], now: number, signal: AbortSignal): Batch<ResourceTask> {
    const usages = this.history.read(
      namespace,
      tasks.map(trackedBy),
      this.state.inventory.ownersIn(namespace),
      now,
      signal,
    );
    return {
      compute: async (task) => {
        // Kills are saved, and raise the advice, even when usage cannot be read.
        const withoutUsage = await usages.then(
          () => undefined,
          (error: unknown) => resultOfKills(task, error, now),
        );
        await this.#rememberKills(task, signal);
        if (withoutUsage !== undefined) return withoutUsage;
        const usage = (await usages)[tasks.indexOf(task)];
        if (usage === undefined) throw new Error("the usage source gave no answer for this workload");
        return this.#resultOf(task, usage, now, signal);
      },
    };
  }

  #resultOf(task: ResourceTask, usage: WorkloadUsage, now: number, signal: AbortSignal): Result {
    const { workload } = task;
    const { advice, holds } = keepIfHistoryLost(task, usage, recommendWithBacktest(task, usage, now), now);
    const [hold] = holds;
    if (hold !== undefined) this.history.readAgain?.(workload.namespace, trackedBy(task));
    const { status, reasons: onPatch } = resourceResult(workload.kind, workload.containers, advice);
    const reasons = [
      ...holds,
      ...[...advice].flatMap(([name, container]) =>
        container.reasons.map(({ code, message }) => ({ code, message: `${name}: ${message}` })),
      ),
      ...(advice.size === 0 ? [NO_CONTAINERS] : []),
      ...usage.reasons,
      ...onPatch,
    ];
    const annotations = {
      [RECOMMENDATION_ANNOTATIONS.details]: formatDetails(advice),
      ...(hold === undefined && { [RECOMMENDATION_ANNOTATIONS.samples]: formatSamples(task, usage, now) }),
    };
    const result = { status, reasons, annotations, refusal: hold };
    if (![...advice.values()].some(hasTarget)) return { ...result, refusal: NOT_ENOUGH_DATA };
    const adoptAutomatically = async () => {
      if (this.state.evpasFor(workload.namespace, workload).length > 0) return;
      const { client } = this.context;
      await client.create(EVPAS, dormantEvpa(workload, advice), { signal });
    };
    return { ...result, targetAnnotation: formatTargetAnnotation(advice), adoptAutomatically };
  }

  /** Kills must outlive their pods, and the controller. */
  async #rememberKills({ workload, oomKills }: ResourceTask, signal: AbortSignal): Promise<void> {
    const stored = this.state.checkpoints.read(workload.namespace, workload).oomKills ?? [];
    const merged = mergeKills([...stored, ...oomKills], 0);
    if (digest(merged) === digest(mergeKills(stored, 0))) return;
    await this.state.checkpoints.write(workload, { oomKills: merged }, signal).catch((error: unknown) => {
      // Without the CRD of checkpoints, advice goes on, and a kill counts for as long as its pod is there.
      if (!hasStatus(error, 404)) throw error;
    });
  }
}

function dormantEvpa({ apiVersion, kind, namespace, name }: WorkloadRecord, advice: WorkloadRecommendation): Evpa {
  return {
    metadata: { namespace, name },
    spec: {
      targetRef: { apiVersion, kind, name },
      updatePolicy: { updateMode: "Off" },
      resourcePolicy: { containerPolicies: [...advice.keys()].map((containerName) => ({ containerName })) },
    },
  };
}
