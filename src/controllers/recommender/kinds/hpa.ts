import { isDeepStrictEqual } from "node:util";
import { ADOPTED_HPA, CREATED_BY_RULE } from "../../../api/analysis/annotations.js";
import { toYaml } from "../../../api/analysis/recommended-value.js";
import type { Ehpa } from "../../../api/autoscaling/ehpa.js";
import type { MetricSpec } from "../../../api/kubernetes/hpa.js";
import { digest } from "../../../api/kubernetes/short-name.js";
import { EHPAS } from "../../../api/resources.js";
import { recommendContainer } from "../../../decisions/recommend/recommend.js";
import { nonCpuMetrics, recommendHpa, type HpaRecommendation } from "../../../decisions/recommend/replicas/hpa.js";
import { newestRequests } from "../../../decisions/recommend/replicas/preconditions.js";
import type { HpaSettings } from "../../../decisions/recommend/replicas/settings.js";
import { parseSettings } from "../../../decisions/recommend/settings.js";
import type { UsageHistory } from "../../../usage/history.js";
import type { Context } from "../../context.js";
import type { WorkloadAutoscalers, CurrentAutoscaler } from "../autoscalers.js";
import type { WorkloadInventory } from "../inventory.js";
import { resultOfSkip, type LoadReader } from "../load.js";
import {
  trackedWorkload,
  type Recommender,
  type RecommenderResult,
  type RecommenderTask,
  type SelectedTarget,
  type TaskBatch,
} from "../task.js";

interface HpaTask extends RecommenderTask<HpaSettings> {
  readonly ehpa: CurrentAutoscaler | undefined;
  /** The existing metrics that the recommendation keeps. */
  readonly metrics: readonly MetricSpec[];
  readonly maxReplicas: number | undefined;
}

/** As in Crane, the rule's config does not apply to the containers' estimates. */
const ESTIMATE_SETTINGS = parseSettings({ algorithm: "crane" }, { minHistorySeconds: 0 });
const EHPA_TYPE = { apiVersion: EHPAS.apiVersion, kind: EHPAS.kind };

const trackedBy = (target: SelectedTarget) => trackedWorkload(target, ESTIMATE_SETTINGS);

/** Recommends the spec of an EffectiveHorizontalPodAutoscaler. */
export class HpaRecommender implements Recommender {
  readonly annotation = ADOPTED_HPA;

  constructor(
    private readonly context: Context,
    private readonly inventory: WorkloadInventory,
    private readonly load: LoadReader,
    private readonly autoscalers: WorkloadAutoscalers,
    private readonly history: UsageHistory | undefined,
  ) {}

  prepare(namespace: string, targets: readonly SelectedTarget<HpaSettings>[]): HpaTask[] {
    this.history?.retain(namespace, targets.map(trackedBy));
    return targets.map((target) => {
      const { assignment, workload, adoptionType, pods } = target;
      const { ehpa, hpa } = this.autoscalers.of(workload);
      // A patch replaces the list of metrics whole, so it must repeat those that the owner chose.
      const chosen = ehpa === undefined || isDraft(ehpa) ? [] : ehpa.metrics;
      const referred = assignment.settings.referenceHpa ? (hpa?.metrics ?? []) : [];
      const metrics = nonCpuMetrics([
        ...chosen,
        ...referred.filter((metric) => !chosen.some((own) => sameSource(own, metric))),
      ]);
      const facts = [workload.uid, adoptionType, newestRequests(pods), ehpa?.name, metrics];
      const maxReplicas = (ehpa?.preview === false ? ehpa : (hpa ?? ehpa))?.maxReplicas;
      return { ...target, ehpa, metrics, maxReplicas, inputs: digest([assignment.config, facts]) };
    });
  }

  async compute(task: HpaTask, { now, signal }: TaskBatch): Promise<RecommenderResult> {
    this.autoscalers.assertKnown();
    const load = await this.load.read(task, now, signal);
    if ("skipReason" in load) return resultOfSkip(load, task);
    const { metrics, maxReplicas, ehpa, workload } = task;
    const podEstimateMillis = await this.#estimatePod(task, now, signal);
    const recommendation = recommendHpa({ ...load, podEstimateMillis, metrics, maxReplicas }, task.assignment.settings);
    if ("skipReason" in recommendation) return resultOfSkip(recommendation, task);
    const { spec, reasons } = recommendation;
    const { prediction: _, ...patched } = spec;
    const status =
      ehpa === undefined
        ? { action: "Create", recommendedInfo: JSON.stringify(this.#newEhpa(task, spec)) }
        : {
            action: "Patch",
            recommendedInfo: JSON.stringify({ spec: patched }),
            targetRef: { ...EHPA_TYPE, namespace: workload.namespace, name: ehpa.name },
          };
    return {
      status: { ...status, recommendedValue: toYaml({ effectiveHPA: spec }) },
      reasons,
      targetAnnotation: toYaml(spec),
      adoptAutomatically: () => this.#keepDraft(task, spec, signal),
    };
  }

  async #estimatePod(task: HpaTask, now: number, signal: AbortSignal): Promise<number | undefined> {
    const { namespace } = task.workload;
    const [usage] =
      (await this.history?.read(namespace, [trackedBy(task)], this.inventory.ownersIn(namespace), now, signal)) ?? [];
    const running = new Set(task.pods.flatMap(({ ended, containers }) => (ended ? [] : containers)));
    const estimates = [...(usage?.models ?? [])].flatMap(([name, model]) =>
      running.has(name) ? (recommendContainer({ model, settings: ESTIMATE_SETTINGS, now }).target.cpu ?? []) : [],
    );
    return estimates.length === 0 ? undefined : estimates.reduce((sum, millis) => sum + millis);
  }

  #newEhpa({ workload: { apiVersion, kind, namespace, name } }: HpaTask, spec: HpaRecommendation["spec"]): Ehpa {
    const taken = this.autoscalers.ehpas.get(namespace, name) !== undefined;
    return {
      ...EHPA_TYPE,
      metadata: { namespace, name: taken ? `${name}-${kind.toLowerCase()}` : name },
      spec: { scaleTargetRef: { apiVersion, kind, name }, scaleStrategy: "Preview", ...spec },
    };
  }

  /** Creates an autoscaler in Preview, or updates the one that this rule made while it is still in Preview. */
  async #keepDraft(task: HpaTask, spec: HpaRecommendation["spec"], signal: AbortSignal): Promise<void> {
    const { client } = this.context;
    const rule = task.plan.rule.metadata.name ?? "";
    const { ehpa } = this.autoscalers.of(task.workload);
    if (ehpa === undefined) {
      const draft = this.#newEhpa(task, spec);
      const metadata = { ...draft.metadata, annotations: CREATED_BY_RULE.entry(rule) };
      await client.create(EHPAS, { ...draft, metadata }, { signal });
      return;
    }
    if (!isDraft(ehpa) || ehpa.rule !== rule) return;
    // The cache may not have seen a switch to Auto yet. The resourceVersion makes the check and the write atomic.
    const live = await client.get<Ehpa>(EHPAS, { namespace: task.workload.namespace, name: ehpa.name }, { signal });
    if (live?.spec.scaleStrategy !== "Preview" || isDeepStrictEqual({ ...live.spec, ...spec }, live.spec)) return;
    const patch = { metadata: { resourceVersion: live.metadata.resourceVersion }, spec };
    await client.patch(EHPAS, live.metadata, patch, { signal });
  }
}

const isDraft = ({ rule, preview }: CurrentAutoscaler) => rule !== undefined && preview;

/** True for two metrics that differ at most in their targets. */
function sameSource(a: MetricSpec, b: MetricSpec): boolean {
  const source = (metric: MetricSpec): unknown =>
    JSON.parse(JSON.stringify(metric, (key, value: unknown) => (key === "target" ? undefined : value)));
  return isDeepStrictEqual(source(a), source(b));
}
