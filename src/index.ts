export { capRecommendation as capAdvice, type CapPolicy } from "./decisions/recommend/capping.js";
export type { Checkpoint } from "./decisions/recommend/checkpoint.js";
export { createModel, restoreModel, type UsageModel } from "./decisions/recommend/model.js";
export { recommendContainer, type RecommendInput } from "./decisions/recommend/recommend.js";
export { ALGORITHMS, configWarnings, parseSettings, PROFILES } from "./decisions/recommend/settings.js";
export type { Algorithm, Profile, Settings } from "./decisions/recommend/settings.js";
export type { ContainerRecommendation as ContainerAdvice, OomKill } from "./api/analysis/container-recommendation.js";
export type { Reason } from "./api/reason.js";
export {
  readRecommendation as adviceOf,
  type WorkloadRecommendation as WorkloadAdvice,
} from "./api/analysis/recommended-value.js";
export { InputError } from "./units/errors.js";
export type { Amounts, Resource } from "./units/resources.js";
export type { Findings } from "./decisions/validate/findings.js";
export { validateObject } from "./decisions/validate/validate.js";
export { SchedulerPolicySchema, type SchedulerPolicy } from "./api/scheduler/policy.js";
export { readNodeLoad, type NodeLoad } from "./decisions/placement/annotations.js";
export { estimateUsage, type Incoming } from "./decisions/placement/estimate.js";
export { explainNode, type NodeVerdict } from "./decisions/placement/explain.js";
export type { Placement } from "./decisions/placement/ledger.js";
export { compilePolicy, DEFAULT_LOAD_POLICY, type LoadPolicy } from "./decisions/placement/policy.js";
export { TimeZone } from "./units/zone.js";
export {
  forecast,
  FORECAST_ALGORITHMS,
  type ForecastAlgorithm,
  type ForecastOptions,
} from "./decisions/forecast/forecast.js";
export type { Ehpa } from "./api/autoscaling/ehpa.js";
export { compileCrons } from "./decisions/autoscale/cron/windows.js";
export { planAutoscaler, type Plan, type PlanInput } from "./decisions/autoscale/plan.js";
export type { Accuracy, Forecast, ForecastPoint, TimeSeries } from "./decisions/forecast/series.js";
