import type { Ehpa } from "../../api/autoscaling/ehpa.js";
import { EHPA_ANNOTATIONS, HPA_ROUTES, type HpaRoute } from "../../api/autoscaling/names.js";
import type { Hpa } from "../../api/kubernetes/hpa.js";
import { parseSelector } from "../../api/kubernetes/selector-text.js";
import { MAX_LABEL_LENGTH } from "../../api/kubernetes/short-name.js";
import type { Prediction } from "../../api/prediction/prediction.js";
import type { Reason } from "../../api/reason.js";
import { planAutoscaler, type AutoscalerPlan } from "../../decisions/autoscale/plan.js";
import { servedReference } from "../../decisions/workloads/kinds.js";
import { ownerKey } from "../../decisions/workloads/ownership.js";
import { hasStatus } from "../../kube/transport.js";
import { InputError, messageOf } from "../../units/errors.js";
import { formatTime } from "../../units/time.js";
import type { QuerySources } from "../../usage/catalogue/forecasts.js";
import type { Scale } from "../autoscaling/scales.js";
import type { AutoscalingState } from "../autoscaling/state.js";
import type { Context } from "../context.js";
import type { HpaEngine } from "../hpa-plus/engine.js";
import type { Children } from "./children.js";
import { FORECAST_FLOOR } from "./reporter.js";
import { findRival, yieldingTo } from "./rivals.js";
import { expectedOf, type Report } from "./status.js";
import type { Substitutes } from "./substitutes.js";
import { hpaSpec, isPreview, wantedHpa, wantedPrediction, type Propagation } from "./wanted.js";

export interface Parts {
  readonly context: Context;
  readonly state: AutoscalingState;
  readonly engine: HpaEngine;
  readonly hpas: Children<Hpa>;
  readonly predictions: Children<Prediction>;
  readonly substitutes: Substitutes;
  readonly route: HpaRoute;
  readonly propagation: Propagation;
  querySources(): QuerySources;
}

/** One pass over a valid autoscaler. A step that fails stops only the steps that depend on it. */
export class Pass {
  /** The first failure that trying again may clear. */
  transientError: unknown;
  #problem: Reason | undefined;
  readonly #namespace: string;
  readonly #now: number;

  constructor(
    private readonly parts: Parts,
    private readonly ehpa: Ehpa,
    private readonly engineKey: string,
    private readonly signal: AbortSignal,
  ) {
    this.#namespace = ehpa.metadata.namespace ?? "";
    this.#now = parts.context.clock();
  }

  async run(): Promise<Report> {
    const { parts, ehpa, signal } = this;
    const target = ehpa.spec.scaleTargetRef;
    const scale = await this.#readScale();
    if (scale === undefined) {
      // A switch to Preview must hold even for a workload that appears later.
      if (isPreview(ehpa)) await this.#step("FailedReconcileHPA", () => standDown(parts, ehpa, this.engineKey, signal));
      return { problem: this.#problem };
    }
    const rival = findRival(ehpa, scale, parts.state);
    if (rival !== undefined) this.#problem = yieldingTo(rival, ehpa);
    const wanted = wantedPrediction(ehpa, parts.querySources());
    await this.#step("FailedReconcilePrediction", () => parts.predictions.keep(ehpa, wanted, signal));
    const found = await this.#steer(scale, parts.predictions.of(ehpa), rival !== undefined);
    if (!isPreview(ehpa) && scale.replicas === 0 && ehpa.spec.minReplicas !== 0) {
      const message = `${ownerKey(target)} has 0 replicas, which turns autoscaling off until it is scaled up`;
      this.#problem ??= { code: "ScalingDisabled", message };
    }
    return { problem: this.#problem, found };
  }

  /** A selector that cannot be read is reported, and selects no pod. What needs no pods goes on. */
  async #readScale(): Promise<Scale | undefined> {
    const { parts, ehpa, signal } = this;
    const read = () => parts.state.scales.get(this.#namespace, ehpa.spec.scaleTargetRef, signal);
    const scale = await this.#step("FailedGetScale", read);
    const isSound = scale && (await this.#step("FailedGetScale", async () => parseSelector(scale.selector)));
    return scale && (isSound ? scale : { ...scale, selector: "" });
  }

  async #steer(scale: Scale, prediction: Prediction | undefined, yields: boolean): Promise<Report["found"]> {
    const { parts, ehpa } = this;
    const planFor = this.#planner(scale, prediction);
    const plan = planFor("floor");
    const inProcess = ehpa.metadata.annotations?.[EHPA_ANNOTATIONS.engine] === "davit";
    const dryRun = isPreview(ehpa) || yields;
    const route = this.#route();
    const hpaPlan = inProcess || yields ? undefined : route === "floor" ? plan : planFor(route);

    if (!dryRun && !inProcess) parts.engine.stop(this.engineKey);
    const own = dryRun || inProcess ? this.#runEngine(plan, dryRun) : undefined;
    const steered = await this.#keepHpa(hpaPlan, scale, expectedOf(plan, scale.replicas, own));
    const direct = isPreview(ehpa) ? ehpa.spec.specificReplicas : plan.directReplicas;
    const scaled =
      steered && !yields && direct !== undefined && direct !== scale.replicas && (await this.#scale(direct));

    const scaling = dryRun || inProcess ? own : parts.hpas.of(ehpa)?.status;
    const currentReplicas = scaled ? direct : scale.replicas;
    const times = [scaled && formatTime(this.#now), !dryRun && scaling?.lastScaleTime, ehpa.status?.lastScaleTime];
    return {
      plan: dryRun ? plan : (hpaPlan ?? plan),
      currentReplicas,
      expectReplicas: expectedOf(plan, currentReplicas, scaling),
      lastScaleTime: times
        .filter((time) => typeof time === "string")
        .sort()
        .at(-1),
      scaling,
      prediction,
    };
  }

  #planner(scale: Scale, prediction: Prediction | undefined): (route: HpaRoute) => AutoscalerPlan {
    const { ehpa } = this;
    // The webhook may have resized the pods, so their own requests count before the template's.
    const pods = prediction ? this.parts.state.selectPods(this.#namespace, scale.selector) : [];
    const live = pods.filter(({ deleting, phase }) => !deleting && phase !== "Failed").map(({ requests }) => requests);
    const requests = live.length === 0 && scale.requests ? [scale.requests] : live;
    const input = {
      ehpa,
      now: this.#now,
      current: scale.replicas,
      requests,
      previousFloor: FORECAST_FLOOR.read(ehpa.metadata),
    };
    const forecast = {
      predicted: prediction?.status?.predictionMetrics,
      unedited: prediction?.metadata.generation === 1,
    };
    return (route) => planAutoscaler({ ...input, ...forecast, route });
  }

  #route(): HpaRoute {
    const { metadata, spec } = this.ehpa;
    // Crane's metrics name the target in a label, which a long name does not fit.
    if (spec.scaleTargetRef.name.length > MAX_LABEL_LENGTH) return "floor";
    return HPA_ROUTES.find((route) => route === metadata.annotations?.[EHPA_ANNOTATIONS.route]) ?? this.parts.route;
  }

  #runEngine(plan: AutoscalerPlan, dryRun: boolean) {
    const { engine } = this.parts;
    const { namespace, name, annotations } = this.ehpa.metadata;
    const spec = hpaSpec(servedReference(this.ehpa.spec.scaleTargetRef), plan);
    // Only this condition tells a workload that the engine took to zero from one that its owner switched off.
    const status = { conditions: this.ehpa.status?.conditions?.filter(({ type }) => type === "ScaledToZero") };
    engine.run(
      this.engineKey,
      { metadata: { namespace, name, annotations }, spec, status },
      { owner: this.ehpa, dryRun },
    );
    return engine.statusOf(this.engineKey);
  }

  /** Whether the HPA is now as it should be. Its Substitute exists for as long as the HPA may name it. */
  async #keepHpa(plan: AutoscalerPlan | undefined, scale: Scale, settled: number | undefined): Promise<boolean> {
    const { ehpa, signal } = this;
    const { hpas, substitutes, propagation } = this.parts;
    const substituted = plan !== undefined && isPreview(ehpa);
    if (substituted)
      await this.#step("FailedReconcileSubstitute", () => substitutes.keep(ehpa, scale, settled, signal));
    const kept = await this.#step("FailedReconcileHPA", async () => {
      await hpas.keep(ehpa, plan && wantedHpa(ehpa, plan, propagation), signal);
      return true;
    });
    if (kept && !substituted) await this.#step("FailedReconcileSubstitute", () => substitutes.remove(ehpa, signal));
    return kept === true;
  }

  async #scale(replicas: number): Promise<boolean | undefined> {
    const { ehpa, signal } = this;
    const { state, context } = this.parts;
    return this.#step("FailedScale", async () => {
      await state.scales
        .set(this.#namespace, ehpa.spec.scaleTargetRef, replicas, signal)
        .catch(async (error: unknown) => {
          await context.events.record(ehpa, "Warning", { code: "FailedManualScale", message: messageOf(error) });
          throw error;
        });
      const why = isPreview(ehpa) ? "specificReplicas" : "the calendar or the forecast, to or from zero";
      await context.events.record(ehpa, "Normal", {
        code: "SuccessfulRescale",
        message: `New size: ${replicas}; reason: ${why}`,
      });
      return true;
    });
  }

  async #step<T>(code: string, work: () => Promise<T>): Promise<T | undefined> {
    try {
      return await work();
    } catch (error) {
      // A conflict means that the cache was a moment behind, which is nothing to report.
      if (hasStatus(error, 409) || this.signal.aborted) throw error;
      this.#problem ??= { code, message: messageOf(error) };
      if (!(error instanceof InputError)) this.transientError ??= error;
      return undefined;
    }
  }
}

/** Leaves nothing that could scale the workload. */
export async function standDown(
  { engine, hpas }: Parts,
  ehpa: Ehpa,
  engineKey: string,
  signal: AbortSignal,
): Promise<void> {
  engine.stop(engineKey);
  await hpas.keep(ehpa, undefined, signal);
}
