import type { RecommendationConfiguration } from "../../api/recommendation-configuration.js";
import { untilSynced } from "../../kube/cache.js";
import type { Reloading } from "../../service/reloading.js";
import type { PrometheusClient } from "../../usage/prometheus/client.js";
import { PrometheusHistory } from "../../usage/prometheus/history.js";
import type { Context } from "../context.js";
import type { Controller } from "../runner.js";
import { UsageCollector } from "./collector.js";
import { EvpaController } from "./evpas.js";
import { RecommenderMetrics } from "./metrics.js";
import { RecommendationController } from "./recommendations.js";
import { RuleController } from "./rules.js";
import { RecommenderState } from "./state.js";

export interface RecommenderOptions {
  /** Without it, usage comes from the metrics API. */
  readonly prometheus: PrometheusClient | undefined;
  readonly configuration: Reloading<RecommendationConfiguration> | undefined;
}

/** The recommender's controllers. None of them works before the caches that they share have been read. */
export function recommenderControllers(
  context: Context,
  { prometheus, configuration }: RecommenderOptions,
): Controller[] {
  const state = new RecommenderState(context);
  const history = prometheus ? new PrometheusHistory(prometheus) : new UsageCollector(context, state);
  const ready = untilSynced(state.essential, context.signal);
  const controllers: Controller[] = [
    new RuleController(context, state, configuration),
    new RecommendationController(context, state, history, new RecommenderMetrics(context, state)),
    new EvpaController(context, state),
    ...(history instanceof UsageCollector ? [history] : []),
  ];
  return controllers.map((controller) => Object.assign(controller, { ready }));
}
