import { hasTarget, type WorkloadRecommendation } from "../../api/analysis/recommended-value.js";
import { containerPolicyOf, type Evpa } from "../../api/autoscaling/evpa.js";
import type { KubeObject } from "../../api/kubernetes/objects.js";
import { CRANE_EVPA_FINALIZER } from "../../api/names.js";
import { EVPAS } from "../../api/resources.js";
import { capRecommendation } from "../../decisions/recommend/capping.js";
import { checkEvpa } from "../../decisions/validate/evpa.js";
import { Findings } from "../../decisions/validate/findings.js";
import { ownerKey } from "../../decisions/workloads/ownership.js";
import type { StoredRecommendation } from "../../decisions/workloads/recommendation.js";
import { workloadResolver, type WorkloadResolver } from "../../kube/workloads.js";
import {
  objectKey,
  primary,
  related,
  splitKey,
  type Controller,
  type ReconcileResult,
  type Watch,
} from "../../runtime/controller.js";
import { WorkQueue } from "../../runtime/queue.js";
import type { StatusUpdate } from "../../runtime/status.js";
import { formatAmounts, parseAmounts, type Amounts } from "../../units/resources.js";
import type { Context } from "../context.js";
import type { RecommenderState } from "./state.js";

/**
 * Writes the workload's recommendation, within the bounds, to each EffectiveVerticalPodAutoscaler's status. The webhook
 * and the resize controller apply it.
 */
export class EvpaController implements Controller {
  readonly name = "evpa";
  readonly workers = 2;
  readonly queue = new WorkQueue();
  readonly watches: readonly Watch[];
  readonly #resolve: WorkloadResolver<StoredRecommendation>;

  constructor(
    private readonly context: Context,
    private readonly state: RecommenderState,
  ) {
    this.#resolve = workloadResolver({ recommendations: state.recommendations }, context.clock);
    const evpasOf = ({ target }: StoredRecommendation) =>
      state.evpasFor(target.namespace, target).map(({ metadata }) => objectKey(metadata));
    this.watches = [primary(state.evpas), related(state.recommendations, evpasOf), state.sharedCaches];
  }

  async reconcile(key: string, signal: AbortSignal): Promise<ReconcileResult> {
    const [namespace, name] = splitKey(key);
    const evpa = this.state.evpas.get(namespace, name);
    if (evpa === undefined) return {};
    const { client } = this.context;
    const release = finalizerPatch(evpa);
    if (release !== undefined) {
      await client.patch(EVPAS, evpa.metadata, release, { signal });
      return {};
    }
    const { recommendation } = this.#resolve(namespace, [evpa.spec.targetRef]);
    await this.context.status.write(EVPAS, evpa, statusOf(evpa, recommendation), signal);
    return {};
  }
}

function statusOf(evpa: Evpa, source: StoredRecommendation | undefined): StatusUpdate<Evpa> {
  const status = { ...evpa.status, recommendation: undefined };
  const findings = new Findings();
  checkEvpa(evpa, findings);
  if (findings.errors.length > 0) {
    return { status, readiness: { ready: false, code: "FailedValidation", message: findings.errors.join("\n") } };
  }
  if (source === undefined) {
    const message = `no Recommendation has a result for ${ownerKey(evpa.spec.targetRef)}; check that a RecommendationRule selects it`;
    return { status, readiness: { ready: false, code: "NoRecommendation", message } };
  }
  const { containers, notes } = withinBounds(evpa, source.resources);
  const message = [`the recommendation comes from Recommendation ${source.name}`, ...notes].join("\n");
  return {
    status: { ...status, recommendation: { containerRecommendations: containers } },
    readiness: { ready: true, code: "EffectiveVerticalPodAutoscaler", message },
  };
}

function withinBounds({ spec }: Evpa, recommendation: WorkloadRecommendation) {
  const notes: string[] = [];
  const containers = [...recommendation].flatMap(([containerName, uncapped]) => {
    const policy = containerPolicyOf(spec, containerName);
    if (policy?.mode === "Off" || !hasTarget(uncapped)) return [];
    const bounds = { minAllowed: parseAmounts(policy?.minAllowed), maxAllowed: parseAmounts(policy?.maxAllowed) };
    const { target, lowerBound, upperBound, uncappedTarget, reasons } = capRecommendation(
      { ...uncapped, reasons: [] },
      bounds,
    );
    notes.push(...reasons.map(({ message }) => `${containerName}: ${message}`));
    const controlled = (amounts: Amounts) =>
      Object.fromEntries(
        Object.entries(formatAmounts(amounts)).filter(([name]) => policy?.controlledResources?.includes(name) ?? true),
      );
    return {
      containerName,
      target: controlled(target),
      ...(lowerBound && { lowerBound: controlled(lowerBound) }),
      ...(upperBound && { upperBound: controlled(upperBound) }),
      ...(uncappedTarget && { uncappedTarget: controlled(uncappedTarget) }),
    };
  });
  return { containers, notes };
}

/** Removes Crane's finalizer. There is nothing to clean up, and without Crane the object could never be deleted. */
export function finalizerPatch({ metadata: { resourceVersion, finalizers = [] } }: KubeObject): object | undefined {
  if (!finalizers.includes(CRANE_EVPA_FINALIZER)) return undefined;
  return { metadata: { resourceVersion, finalizers: finalizers.filter((each) => each !== CRANE_EVPA_FINALIZER) } };
}
