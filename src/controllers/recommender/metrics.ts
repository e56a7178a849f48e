import { Counter, type Gauge, type Registry } from "prom-client";
import type { Evpa } from "../../api/autoscaling/evpa.js";
import { isReady } from "../../api/kubernetes/conditions.js";
import { ownerKey } from "../../decisions/workloads/ownership.js";
import {
  isStale,
  type RecommendationTarget,
  type StoredRecommendation,
} from "../../decisions/workloads/recommendation.js";
import { scrapedGauge } from "../../runtime/gauge.js";
import { DAY } from "../../units/duration.js";
import { unlessInvalid } from "../../units/errors.js";
import { AMOUNT_PER_UNIT, parseAmounts, RESOURCES, type Amounts, type Resource } from "../../units/resources.js";
import { secondsOf } from "../../units/time.js";
import type { Context } from "../context.js";
import type { RecommenderState } from "./state.js";

type Labels = Record<string, string>;

const WORKLOAD_LABELS = ["apiversion", "owner_kind", "namespace", "owner_name"];
const TYPE_LABELS = [...WORKLOAD_LABELS, "type"];
const CONTAINER_LABELS = [...WORKLOAD_LABELS, "container", "resource"];
const labelsOf = ({ apiVersion, kind, namespace, name }: RecommendationTarget): Labels => ({
  apiversion: apiVersion,
  owner_kind: kind,
  namespace,
  owner_name: name,
});
const typed = (target: RecommendationTarget, type: string) => ({ ...labelsOf(target), type });

/** In cores and bytes. */
function setAmounts(gauge: Gauge, target: RecommendationTarget, container: string, amounts: Amounts): void {
  for (const resource of RESOURCES) {
    const amount = amounts[resource];
    if (amount === undefined) continue;
    gauge.set({ ...labelsOf(target), container, resource }, amount / AMOUNT_PER_UNIT[resource]);
  }
}

/** Crane's metrics, and the backlog. Gauges are read from the caches at each scrape, so no series outlives its object. */
export class RecommenderMetrics {
  readonly #runs: Counter;
  readonly #backlog = new Map<string, number>();

  constructor(context: Context, state: RecommenderState) {
    const { recommendations, evpas } = state;
    this.#runs = new Counter({
      name: "crane_analysis_recommendation_execution_total",
      help: "Runs of a recommender for a target.",
      labelNames: TYPE_LABELS,
      registers: [context.registry],
    });
    recommendations.onChange(({ before, after }) => {
      if (before === undefined || after !== undefined) return;
      const others = [...state.recommendationsFor(before.target.namespace)];
      if (!others.some(({ target, type }) => type === before.type && ownerKey(target) === ownerKey(before.target)))
        this.#runs.remove(typed(before.target, before.type));
    });
    exportScaleGauges(context.registry, state);
    const add = (name: string, help: string, labelNames: readonly string[], fill: (gauge: Gauge) => void) =>
      scrapedGauge(context.registry, name, help, labelNames, (gauge) => {
        try {
          fill(gauge);
        } catch (err) {
          context.log.warn({ err, metric: name }, "a metric is incomplete because an object is damaged");
        }
      });
    const requestsHelp = "Recommended requests, in cores and bytes.";
    add("crane_analysis_resource_recommendation", requestsHelp, CONTAINER_LABELS, (gauge) => {
      for (const { target, resources } of recommendations.values())
        for (const [container, recommended] of resources) setAmounts(gauge, target, container, recommended.target);
    });
    add("crane_analysis_replicas_recommendation", "Recommended replicas.", WORKLOAD_LABELS, (gauge) => {
      for (const { target, replicas } of recommendations.values())
        if (replicas !== undefined) gauge.set(labelsOf(target), replicas);
    });
    add("crane_analysis_select_targets", "1 for each target of a rule.", TYPE_LABELS, (gauge) => {
      for (const { target, type, ruleUid } of recommendations.values())
        if (ruleUid !== undefined) gauge.set(typed(target, type), 1);
    });
    const perStatus = [...TYPE_LABELS, "update_status", "result_status"];
    add("crane_analysis_recommendations_status", "Seconds since the last run.", perStatus, (gauge) => {
      for (const stored of recommendations.values()) setAge(gauge, stored, context.clock());
    });
    const evpaHelp = "Recommended requests within an EffectiveVerticalPodAutoscaler's bounds.";
    add("crane_autoscaling_effective_vpa_resource_recommendation", evpaHelp, CONTAINER_LABELS, (gauge) => {
      for (const { metadata, spec, status } of evpas.values()) {
        const workload = { apiVersion: "", ...spec.targetRef, namespace: metadata.namespace ?? "" };
        for (const { containerName = "", target } of status?.recommendation?.containerRecommendations ?? [])
          setAmounts(gauge, workload, containerName, parseAmounts(target));
      }
    });
    add("davit_recommendations_stale", "Recommendations of requests that are too old to lower any.", [], (gauge) =>
      gauge.set([...recommendations.values()].filter((each) => isStale(each, context.clock())).length),
    );
    add("davit_recommendation_backlog", "Targets that are due and have not been computed yet.", [], (gauge) =>
      gauge.set([...this.#backlog.values()].reduce((sum, count) => sum + count, 0)),
    );
  }

  countRun(target: RecommendationTarget, type: string): void {
    this.#runs.inc(typed(target, type));
  }

  setBacklog(namespace: string, count: number): void {
    if (count === 0) this.#backlog.delete(namespace);
    else this.#backlog.set(namespace, count);
  }
}

function setAge(gauge: Gauge, { target, type, object: { status } }: StoredRecommendation, now: number): void {
  const ageSeconds = now - secondsOf(status?.lastUpdateTime);
  if (Number.isNaN(ageSeconds)) return;
  // The result for an idle resource has no value, only an action.
  const hasResult = Boolean(status?.recommendedValue || status?.recommendedInfo) || isReady(status?.conditions);
  const outcome = {
    update_status: ageSeconds > DAY ? "OutDate" : "Updated",
    result_status: hasResult ? "Success" : "Failed",
  };
  gauge.set({ ...typed(target, type), ...outcome }, Math.max(0, Math.round(ageSeconds)));
}

const DIRECTIONS = [
  { direction: "up", sign: 1, side: "above" },
  { direction: "down", sign: -1, side: "below" },
];

/** For each container, the recommended request minus the template's request, in cores or bytes. */
function requestGaps({ metadata, spec, status }: Evpa, resource: Resource, { inventory }: RecommenderState) {
  const { namespace = "" } = metadata;
  const containers = inventory.owners.get(namespace, spec.targetRef)?.containers ?? [];
  const recommendations = status?.recommendation?.containerRecommendations;
  return containers.flatMap(({ name: container, resources }) => {
    const target = parseAmounts(recommendations?.find((each) => each.containerName === container)?.target)[resource];
    const request = parseAmounts({ ...resources?.limits, ...resources?.requests })[resource];
    if (target === undefined || request === undefined) return [];
    const labels = { ...labelsOf({ apiVersion: "", ...spec.targetRef, namespace }), container, resource };
    return { labels, gap: (target - request) / AMOUNT_PER_UNIT[resource] };
  });
}

/** Crane's four scale gauges. A container has a series only for the direction in which its request should change. */
function exportScaleGauges(registry: Registry, state: RecommenderState): void {
  for (const resource of RESOURCES) {
    for (const { direction, sign, side } of DIRECTIONS) {
      const name = `crane_autoscaling_effective_vpa_${resource}_scale_${direction}`;
      const help = `How far the recommended ${resource} is ${side} the template's request.`;
      scrapedGauge(registry, name, help, CONTAINER_LABELS, (gauge) => {
        for (const evpa of state.evpas.values()) {
          // A damaged status is about to be rewritten, and must not fail the scrape in the meantime.
          const gaps = unlessInvalid(() => requestGaps(evpa, resource, state)) ?? [];
          for (const { labels, gap } of gaps) if (sign * gap > 0) gauge.set(labels, sign * gap);
        }
      });
    }
  }
}
