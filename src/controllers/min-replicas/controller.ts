import { isDeepStrictEqual } from "node:util";
import type { Hpa } from "../../api/kubernetes/hpa.js";
import { controllerOf } from "../../api/kubernetes/objects.js";
import { MIN_REPLICAS_ANNOTATIONS as ANNOTATIONS, MIN_REPLICAS_MODES } from "../../api/names.js";
import type { Reason } from "../../api/reason.js";
import { EHPAS, HPAS } from "../../api/resources.js";
import {
  activeCronOf,
  APPLIED_MIN_REPLICAS,
  isEhpaChild,
  minReplicasPatch,
  originalMinReplicas,
  type HpaOrEhpa,
} from "../../decisions/autoscale/min-replicas.js";
import { QueryScope } from "../../decisions/promql/confine.js";
import { oneOf, readKey } from "../../decisions/recommend/config-keys.js";
import { ObjectCache } from "../../kube/cache.js";
import { watchOwners } from "../../kube/owners.js";
import { reads, related, type Controller, type ReconcileResult, type Watch } from "../../runtime/controller.js";
import { scrapedGauge } from "../../runtime/gauge.js";
import { WorkQueue } from "../../runtime/queue.js";
import { MINUTE } from "../../units/duration.js";
import { InputError } from "../../units/errors.js";
import { PrometheusClient } from "../../usage/prometheus/client.js";
import { WorkloadQuerier } from "../../usage/prometheus/workload-querier.js";
import { AutoscalingState, scaledBy } from "../autoscaling/state.js";
import type { Context } from "../context.js";
import { DailyPeaks } from "./peaks.js";
import { MinReplicasRecommender } from "./recommender.js";

/** Less than the hour after which the API server deletes an event. Only the first reconcile of a day queries Prometheus. */
const RECHECK_SECONDS = 50 * MINUTE;

const keyOf = ({ kind, metadata }: HpaOrEhpa) => `${kind}/${metadata.namespace}/${metadata.name}`;
const labelsOf = (key: string) => {
  const [kind = "", namespace = "", name = ""] = key.split("/");
  return { kind, namespace, name };
};
const modeOf = ({ metadata }: HpaOrEhpa) =>
  readKey(metadata.annotations ?? {}, ANNOTATIONS.mode, oneOf(MIN_REPLICAS_MODES));
const settingsOf = (object?: HpaOrEhpa) => [object?.spec, object?.metadata.annotations, object?.metadata.uid];
const timedJobReason = (job: string): Reason => ({ code: "TimedJob", message: `${job} is in charge of its replicas` });

const GAUGES = [
  ["recommended", "davit_min_replicas_advised", "The replicas that carry a typical day's peak."],
  ["configured", "davit_min_replicas_configured", "The present minReplicas of an autoscaler with a recommendation."],
] as const;

/** Recommends each autoscaler's `minReplicas` from its daily peaks, and applies it where the autoscaler opts in. */
export class MinReplicasController implements Controller {
  readonly name = "min-replicas";
  readonly workers = 2;
  readonly queue = new WorkQueue({ firstRetryMs: 1000, maxRetryMs: 1000 * RECHECK_SECONDS });
  readonly watches: readonly Watch[];
  readonly #state: AutoscalingState;
  readonly #recommender: MinReplicasRecommender;
  /** What the gauges show. An autoscaler has both series or neither, so that an alert can subtract them. */
  readonly #minimums = new Map<string, { readonly recommended: number; readonly configured: number }>();
  readonly #loweredAt = new Map<string, number>();

  constructor(
    private readonly context: Context,
    prometheus: PrometheusClient,
    scope: QueryScope,
  ) {
    const state = (this.#state = new AutoscalingState(context));
    const owners = watchOwners(context.cache);
    const peaks = new DailyPeaks(new WorkloadQuerier(prometheus, owners, context.clock), scope);
    this.#recommender = new MinReplicasRecommender(state, peaks);
    for (const [field, name, help] of GAUGES) {
      scrapedGauge(context.registry, name, help, ["kind", "namespace", "name"], (gauge) => {
        for (const [key, minimums] of this.#minimums) gauge.set(labelsOf(key), minimums[field]);
      });
    }
    const onTarget = (target: string) => [...state.hpasFor(target), ...state.ehpasFor(target)].map(keyOf);
    const autoscalers: ObjectCache<HpaOrEhpa>[] = [state.hpas, state.ehpas];
    this.watches = [
      ...autoscalers.map((cache) => related(cache, (each) => [keyOf(each)], { by: settingsOf })),
      related(state.cronHpas, (each) => onTarget(scaledBy(each))),
      ...state.scales.watches(onTarget),
      reads(...state.caches, ...owners.caches),
    ];
  }

  async reconcile(key: string, signal: AbortSignal): Promise<ReconcileResult> {
    const autoscaler = this.#find(key);
    if (autoscaler === undefined) {
      this.#minimums.delete(key);
      this.#recommender.forget(key);
      this.#loweredAt.delete(key);
      return {};
    }
    try {
      const { job, nextChange = Infinity } = this.#timedJobOf(autoscaler);
      if (job === undefined) await this.#recommendAndApply(key, autoscaler, signal);
      else await this.#reportNoRecommendation(autoscaler, timedJobReason(job));
      return { requeueAfterSeconds: Math.min(RECHECK_SECONDS, nextChange - this.context.clock()) };
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      await this.#reportNoRecommendation(autoscaler, { code: "InvalidInput", message: error.message });
      return { requeueAfterSeconds: RECHECK_SECONDS };
    }
  }

  async #recommendAndApply(key: string, seen: HpaOrEhpa, signal: AbortSignal): Promise<void> {
    const mode = modeOf(seen);
    if (mode === "exempt") this.#minimums.delete(key);
    // An owner that writes the spec, such as KEDA, would put the minimum back.
    const applies = mode === "auto" && controllerOf(seen.metadata) === undefined;
    if (!applies && (await this.#apply(seen, Infinity, "davit no longer manages it", signal))) return;
    if (mode === "exempt") return;

    const { replicas, reason } = await this.#recommender.recommend(key, seen, this.context.clock(), signal);
    // The autoscaler may have changed while Prometheus was queried.
    const autoscaler = this.#find(key);
    if (autoscaler === undefined || !isDeepStrictEqual(settingsOf(autoscaler), settingsOf(seen))) return;
    if (this.#timedJobOf(autoscaler).job !== undefined) return this.queue.add(key);
    if (replicas === undefined) return this.#reportNoRecommendation(autoscaler, reason);
    const { minReplicas = 1 } = autoscaler.spec;
    this.#minimums.set(key, { recommended: replicas, configured: minReplicas });
    if (applies) {
      await this.#apply(autoscaler, replicas, reason.message, signal);
    } else if (replicas < minReplicas) {
      const owner = controllerOf(autoscaler.metadata);
      const remedy = owner
        ? `Change it in ${owner.kind} ${owner.name}`
        : `The annotation ${ANNOTATIONS.mode}: auto applies it`;
      const message = `minReplicas could be ${replicas} instead of ${minReplicas}: ${reason.message}. ${remedy}`;
      await this.context.events.record(autoscaler, "Normal", { code: "MinReplicasAdvice", message });
    }
  }

  /** Returns whether it wrote. The write causes another reconcile. */
  async #apply(autoscaler: HpaOrEhpa, wanted: number, why: string, signal: AbortSignal): Promise<boolean> {
    const patch = minReplicasPatch(autoscaler, wanted);
    if (patch === undefined) return false;
    const { clock, client, events } = this.context;
    const [key, from, to] = [keyOf(autoscaler), autoscaler.spec.minReplicas ?? 1, patch.spec.minReplicas];
    const overridden =
      APPLIED_MIN_REPLICAS.read(autoscaler.metadata) !== undefined && originalMinReplicas(autoscaler) === from;
    // If another tool keeps restoring the minimum, davit lowers it only once per recheck.
    if (overridden && to < from && clock() < (this.#loweredAt.get(key) ?? -Infinity) + RECHECK_SECONDS) return false;
    await client.patch(this.#cacheOf(autoscaler.kind).resource, autoscaler.metadata, patch, { signal });
    if (to < from) this.#loweredAt.set(key, clock());
    const message = `minReplicas went from ${from} to ${to}: ${why}`;
    if (to !== from) await events.record(autoscaler, "Normal", { code: "MinReplicasAdjusted", message });
    return true;
  }

  /** Only an autoscaler that has the mode annotation gets an event that says why there is no recommendation. */
  async #reportNoRecommendation(autoscaler: HpaOrEhpa, { code, message }: Reason): Promise<void> {
    this.#minimums.delete(keyOf(autoscaler));
    const mode = autoscaler.metadata.annotations?.[ANNOTATIONS.mode];
    if (mode === undefined || mode === "exempt") return;
    const reason = { code: `MinReplicas${code}`, message: `minReplicas is left as it is: ${message}` };
    await this.context.events.record(autoscaler, code === "TimedJob" ? "Normal" : "Warning", reason);
  }

  #timedJobOf(autoscaler: HpaOrEhpa) {
    return activeCronOf(autoscaler, this.#state.cronHpasFor(scaledBy(autoscaler)), this.context.clock());
  }

  #cacheOf(kind: string | undefined) {
    return kind === EHPAS.kind ? this.#state.ehpas : this.#state.hpas;
  }

  #find(key: string): HpaOrEhpa | undefined {
    const { kind, namespace, name } = labelsOf(key);
    const found = this.#cacheOf(kind).get(namespace, name);
    if (found === undefined || found.metadata.deletionTimestamp !== undefined) return undefined;
    return kind === HPAS.kind && isEhpaChild(found as Hpa) ? undefined : found;
  }
}
