import { Counter } from "prom-client";
import { ownerKey } from "../../decisions/workloads/ownership.js";
import type { RecommendationTarget, StoredRecommendation } from "../../decisions/workloads/recommendation.js";
import { scrapedGauge } from "../../runtime/gauge.js";
import { DAY } from "../../units/duration.js";
import { AMOUNT_PER_UNIT, parseAmounts, RESOURCES, type Amounts } from "../../units/resources.js";
import { secondsOf } from "../../units/time.js";
import type { Context } from "../context.js";
import type { RecommenderState } from "./state.js";

type Labels = Record<string, string>;
type Sample = readonly [Labels, number];

const WORKLOAD_LABELS = ["apiversion", "owner_kind", "namespace", "owner_name"];
const labelsOf = ({ apiVersion, kind, namespace, name }: RecommendationTarget): Labels => ({
  apiversion: apiVersion,
  owner_kind: kind,
  namespace,
  owner_name: name,
});
const typed = (target: RecommendationTarget, type: string) => ({ ...labelsOf(target), type });

/** In cores and bytes. */
function* amountSamples(target: RecommendationTarget, container: string, amounts: Amounts): Generator<Sample> {
  for (const resource of RESOURCES) {
    const amount = amounts[resource];
    if (amount === undefined) continue;
    yield [{ ...labelsOf(target), container, resource }, amount / AMOUNT_PER_UNIT[resource]];
  }
}

/** Crane's metrics, and the backlog. Gauges are read from the caches at each scrape, so no series outlives its object. */
export class RecommenderMetrics {
  readonly #context: Context;
  readonly #runs: Counter;
  readonly #backlog = new Map<string, number>();

  constructor(context: Context, state: RecommenderState) {
    this.#context = context;
    const { recommendations, evpas } = state;
    this.#runs = new Counter({
      name: "crane_analysis_recommendation_execution_total",
      help: "Runs of a recommender for a target.",
      labelNames: [...WORKLOAD_LABELS, "type"],
      registers: [context.registry],
    });
    recommendations.onChange(({ before, after }) => {
      if (before === undefined || after !== undefined) return;
      const others = [...state.recommendationsFor(before.target.namespace)];
      if (!others.some(({ target, type }) => type === before.type && ownerKey(target) === ownerKey(before.target)))
        this.#runs.remove(typed(before.target, before.type));
    });
    const perContainer = [...WORKLOAD_LABELS, "container", "resource"];
    this.#gauge(
      "crane_analysis_resource_recommendation",
      "Advised requests, in cores and bytes.",
      perContainer,
      function* () {
        for (const { target, resources } of recommendations.values()) {
          for (const [container, advised] of resources) yield* amountSamples(target, container, advised.target);
        }
      },
    );
    this.#gauge("crane_analysis_replicas_recommendation", "Advised replicas.", WORKLOAD_LABELS, function* () {
      for (const { target, replicas } of recommendations.values())
        if (replicas !== undefined) yield [labelsOf(target), replicas];
    });
    this.#gauge(
      "crane_analysis_select_targets",
      "1 for each target of a rule.",
      [...WORKLOAD_LABELS, "type"],
      function* () {
        for (const { target, type, ruleUid } of recommendations.values())
          if (ruleUid !== undefined) yield [typed(target, type), 1];
      },
    );
    const perStatus = [...WORKLOAD_LABELS, "type", "update_status", "result_status"];
    this.#gauge("crane_analysis_recommendations_status", "Seconds since the last run.", perStatus, function* () {
      for (const stored of recommendations.values()) yield* statusSample(stored, context.clock());
    });
    const evpaHelp = "Advised requests within an EffectiveVerticalPodAutoscaler's bounds.";
    this.#gauge("crane_autoscaling_effective_vpa_resource_recommendation", evpaHelp, perContainer, function* () {
      for (const { metadata, spec, status } of evpas.values()) {
        const workload = { apiVersion: "", ...spec.targetRef, namespace: metadata.namespace ?? "" };
        for (const { containerName = "", target } of status?.recommendation?.containerRecommendations ?? []) {
          yield* amountSamples(workload, containerName, parseAmounts(target));
        }
      }
    });
    this.#gauge("davit_recommendation_backlog", "Targets that are due and have not had their turn.", [], () => [
      [{}, [...this.#backlog.values()].reduce((sum, count) => sum + count, 0)],
    ]);
  }

  countRun(target: RecommendationTarget, type: string): void {
    this.#runs.inc(typed(target, type));
  }

  setBacklog(namespace: string, count: number): void {
    if (count === 0) this.#backlog.delete(namespace);
    else this.#backlog.set(namespace, count);
  }

  #gauge(name: string, help: string, labelNames: readonly string[], samples: () => Iterable<Sample>): void {
    const { registry, log } = this.#context;
    scrapedGauge(registry, name, help, labelNames, (gauge) => {
      try {
        for (const [labels, value] of samples()) gauge.set(labels, value);
      } catch (err) {
        log.warn({ err, metric: name }, "a damaged object cut a metric short");
      }
    });
  }
}

function statusSample({ target, type, object: { status } }: StoredRecommendation, now: number): Sample[] {
  const ageSeconds = now - secondsOf(status?.lastUpdateTime);
  if (Number.isNaN(ageSeconds)) return [];
  // A verdict on an idle resource has no value, only an action.
  const isReady = status?.conditions?.some((condition) => condition.type === "Ready" && condition.status === "True");
  const hasResult = Boolean(status?.recommendedValue || status?.recommendedInfo) || isReady;
  const outcome = {
    update_status: ageSeconds > DAY ? "OutDate" : "Updated",
    result_status: hasResult ? "Success" : "Failed",
  };
  return [[{ ...typed(target, type), ...outcome }, Math.max(0, Math.round(ageSeconds))]];
}
