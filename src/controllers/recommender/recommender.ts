import type { RecommendationConfiguration } from "../../api/analysis/recommendation-configuration.js";
import type { Controller } from "../../runtime/controller.js";
import type { Reloading } from "../../runtime/reloading.js";
import type { PrometheusClient } from "../../usage/prometheus/client.js";
import { PrometheusHistory } from "../../usage/prometheus/history.js";
import type { Context } from "../context.js";
import { AnalyticsController } from "./analytics.js";
import { Autoscalers } from "./autoscalers.js";
import { UsageCollector } from "./collector.js";
import { EvpaController } from "./evpas.js";
import { nodeInquiry, serviceInquiry, volumeInquiry } from "./idle/inquiries.js";
import { HpaRecommender } from "./kinds/hpa.js";
import { IdleRecommender } from "./kinds/idle.js";
import { ReplicasRecommender } from "./kinds/replicas.js";
import { ResourceRecommender } from "./kinds/resource.js";
import { LoadReader } from "./load.js";
import { RecommenderMetrics } from "./metrics.js";
import { RecommendationController } from "./recommendations.js";
import { RuleController } from "./rules.js";
import type { RecommenderState } from "./state.js";
import type { Recommenders } from "./task.js";

export interface RecommenderOptions {
  /** Without it, usage comes from the metrics API. */
  readonly prometheus: PrometheusClient | undefined;
  readonly configuration: Reloading<RecommendationConfiguration> | undefined;
}

/** The recommender's controllers. None of them works before the caches that they share have been read. */
export function recommenderControllers(
  context: Context,
  state: RecommenderState,
  { prometheus, configuration }: RecommenderOptions,
): Controller[] {
  const history = prometheus ? new PrometheusHistory(prometheus) : new UsageCollector(context, state);
  const autoscalers = new Autoscalers(context, (namespace) => state.revisit(namespace));
  const load = new LoadReader(context, state.inventory, prometheus);
  // Of the tasks that are due, those of earlier entries go first.
  const recommenders: Recommenders = {
    Resource: new ResourceRecommender(context, state, history),
    Replicas: new ReplicasRecommender(load, autoscalers),
    HPA: new HpaRecommender(
      context,
      state.inventory,
      load,
      autoscalers,
      prometheus && new PrometheusHistory(prometheus),
    ),
    IdleNode: new IdleRecommender(state, prometheus, nodeInquiry),
    Volume: new IdleRecommender(state, prometheus, volumeInquiry),
    Service: new IdleRecommender(state, prometheus, serviceInquiry),
  };
  return [
    new AnalyticsController(context, state, configuration),
    new RuleController(context, state, configuration),
    new RecommendationController(context, state, recommenders, new RecommenderMetrics(context, state), autoscalers),
    new EvpaController(context, state),
    ...(history instanceof UsageCollector ? [history] : []),
  ];
}
