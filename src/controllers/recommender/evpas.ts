import { isDeepStrictEqual } from "node:util";
import { byPreference } from "../../decisions/workloads/advice-source.js";
import { withCondition } from "../../api/kubernetes/conditions.js";
import { containerPolicyOf, type Evpa } from "../../api/autoscaling/evpa.js";
import { CRANE_EVPA_FINALIZER } from "../../api/names.js";
import type { KubeObject } from "../../api/kubernetes/objects.js";
import { ownerKey, workloadKey } from "../../decisions/workloads/ownership.js";
import { hasTarget, type WorkloadRecommendation } from "../../api/analysis/recommended-value.js";
import { EVPAS } from "../../api/resources.js";
import { indexBy } from "../../kube/cache.js";
import { WorkQueue } from "../../kube/queue.js";
import { capRecommendation } from "../../decisions/recommend/capping.js";
import { formatAmounts, parseAmounts, type Amounts } from "../../units/resources.js";
import { checkEvpa } from "../../decisions/validate/evpa.js";
import { Findings } from "../../decisions/validate/findings.js";
import type { Context } from "../context.js";
import type { Controller, Outcome } from "../runner.js";
import { exportScaleGauges } from "./evpa-gauges.js";
import type { RecommenderState } from "./state.js";
import type { StoredRecommendation } from "./stored.js";

/** Shows in each EffectiveVerticalPodAutoscaler its workload's advice within the bounds. Others do the acting. */
export class EvpaController implements Controller {
  readonly name = "evpa";
  readonly workers = 2;
  readonly queue = new WorkQueue();
  readonly #recommendationsOf: (key: string) => Iterable<StoredRecommendation>;

  constructor(
    private readonly context: Context,
    private readonly state: RecommenderState,
  ) {
    this.#recommendationsOf = indexBy(state.recommendations, ({ target }) => workloadKey(target.namespace, target));
    exportScaleGauges(context.registry, state);
    state.evpas.onChange(({ namespace, name }) => this.queue.add(`${namespace}/${name}`));
    state.recommendations.onChange(({ before, after }) => {
      for (const { target } of [before, after].filter((stored) => stored !== undefined)) {
        for (const { metadata } of state.evpasFor(target.namespace, target))
          this.queue.add(`${target.namespace}/${metadata.name}`);
      }
    });
  }

  async reconcile(key: string, signal: AbortSignal): Promise<Outcome> {
    const [namespace = "", name = ""] = key.split("/");
    const evpa = this.state.evpas.get(namespace, name);
    if (evpa === undefined) return {};
    const { client } = this.context.cluster;
    const { resourceVersion } = evpa.metadata;
    const release = finalizerPatch(evpa);
    if (release !== undefined) {
      await client.patch(EVPAS, evpa.metadata, release, { signal });
      return {};
    }
    const source = preferredAdvice(
      [...this.#recommendationsOf(workloadKey(namespace, evpa.spec.targetRef))],
      namespace,
    );
    const status = statusOf(evpa, source, this.context.clock());
    const { recommendation = null, conditions } = evpa.status ?? {};
    if (!isDeepStrictEqual(status, { recommendation, conditions })) {
      const patch = { metadata: { resourceVersion }, status };
      this.state.evpas.anticipate(await client.patch(EVPAS, evpa.metadata, patch, { subresource: "status", signal }));
    }
    return {};
  }
}

function preferredAdvice(
  candidates: readonly StoredRecommendation[],
  namespace: string,
): StoredRecommendation | undefined {
  const advising = candidates.filter(({ advice }) => [...advice.values()].some(hasTarget));
  return advising.sort((a, b) => byPreference(namespace)(a.object.metadata, b.object.metadata))[0];
}

function statusOf(evpa: Evpa, source: StoredRecommendation | undefined, now: number) {
  const ready = (status: "True" | "False", reason: string, message: string) =>
    withCondition(
      evpa.status?.conditions,
      { type: "Ready", status, reason, message, observedGeneration: evpa.metadata.generation },
      now,
    );
  const findings = new Findings();
  checkEvpa(evpa, findings);
  if (findings.errors.length > 0) {
    return { recommendation: null, conditions: ready("False", "FailedValidation", findings.errors.join("\n")) };
  }
  if (source === undefined) {
    const message = `no Recommendation has advice for ${ownerKey(evpa.spec.targetRef)}; see that a RecommendationRule selects it`;
    return { recommendation: null, conditions: ready("False", "NoRecommendation", message) };
  }
  const { containers, notes } = withinBounds(evpa, source.advice);
  const message = [`the advice is that of Recommendation ${source.object.metadata.name}`, ...notes].join("\n");
  return {
    recommendation: { containerRecommendations: containers },
    conditions: ready("True", "EffectiveVerticalPodAutoscaler", message),
  };
}

function withinBounds({ spec }: Evpa, advice: WorkloadRecommendation) {
  const notes: string[] = [];
  const containers = [...advice].flatMap(([containerName, uncapped]) => {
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

/** Removes Crane's finalizer. There is nothing to clean up, and with Crane gone nobody would let the object be deleted. */
export function finalizerPatch({ metadata: { resourceVersion, finalizers = [] } }: KubeObject): object | undefined {
  if (!finalizers.includes(CRANE_EVPA_FINALIZER)) return undefined;
  return { metadata: { resourceVersion, finalizers: finalizers.filter((each) => each !== CRANE_EVPA_FINALIZER) } };
}
