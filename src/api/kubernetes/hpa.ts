// Kubernetes' own autoscaling/v2, whose metrics and behavior an EffectiveHorizontalPodAutoscaler embeds.
import type {
  V2HorizontalPodAutoscalerSpec,
  V2HorizontalPodAutoscalerStatus,
} from "@kubernetes/client-node/dist/gen/models/all.js";
import { z } from "zod";
import type { KubeObject } from "./objects.js";
import {
  describedObject,
  LabelSelectorSchema,
  optionalList,
  optionalObject,
  QuantitySchema,
  TargetReferenceSchema,
  type Condition,
} from "./schemas.js";
import type { Wire } from "./wire.js";

export type TargetReference = z.input<typeof TargetReferenceSchema>;

const MetricTargetSchema = describedObject("The target value.", {
  type: z.string().describe("Utilization, Value or AverageValue."),
  value: QuantitySchema.optional().describe("The metric's target, for type Value."),
  averageValue: QuantitySchema.optional().describe("The target per pod, for type AverageValue."),
  averageUtilization: z.int32().optional().describe("Percent of the pods' requests."),
});
export type MetricTarget = z.input<typeof MetricTargetSchema>;

const MetricIdentifierSchema = describedObject("Which metric.", {
  name: z.string().describe("The metric's name."),
  selector: LabelSelectorSchema.optional().describe("Narrows the metric's series by their labels."),
});
export type MetricIdentifier = z.input<typeof MetricIdentifierSchema>;

export const MetricSpecSchema = z.object({
  type: z.string().describe("Resource, ContainerResource, Pods, Object or External; it names the field to set."),
  resource: optionalObject("The usage of whole pods.", {
    name: z.string().describe("cpu or memory."),
    target: MetricTargetSchema,
  }),
  containerResource: optionalObject("The usage of one container in each pod.", {
    name: z.string().describe("cpu or memory."),
    container: z.string().describe("The container's name."),
    target: MetricTargetSchema,
  }),
  pods: optionalObject("A custom metric of each pod.", {
    metric: MetricIdentifierSchema,
    target: MetricTargetSchema,
  }),
  object: optionalObject("A custom metric of one other object.", {
    describedObject: TargetReferenceSchema.describe("The object that has the metric."),
    metric: MetricIdentifierSchema,
    target: MetricTargetSchema,
  }),
  external: optionalObject("A metric that belongs to no object.", {
    metric: MetricIdentifierSchema,
    target: MetricTargetSchema,
  }),
});
export type MetricSpec = z.input<typeof MetricSpecSchema>;

const ScalingRulesSchema = z.object({
  stabilizationWindowSeconds: z.int32().optional().describe("The most conservative count within this window is used."),
  selectPolicy: z.string().optional().describe("Max, Min or Disabled."),
  policies: optionalList("Limits on the change per period.", {
    type: z.string().describe("Pods or Percent."),
    value: z.int32().describe("The pods, or the percent, allowed per period."),
    periodSeconds: z.int32().describe("The period's length."),
  }),
  tolerance: QuantitySchema.optional().describe("The fraction by which a metric may miss its target without a change."),
});
export type ScalingRules = z.input<typeof ScalingRulesSchema>;

export const BehaviorSchema = z.object({
  scaleUp: ScalingRulesSchema.optional().describe("The limits on adding pods."),
  scaleDown: ScalingRulesSchema.optional().describe("The limits on removing pods."),
});
export type Behavior = z.input<typeof BehaviorSchema>;

export interface HpaSpec extends Omit<Wire<V2HorizontalPodAutoscalerSpec>, "metrics" | "behavior"> {
  readonly metrics?: readonly MetricSpec[];
  readonly behavior?: Behavior;
}

export interface HpaStatus extends Partial<
  Omit<Wire<V2HorizontalPodAutoscalerStatus>, "currentMetrics" | "conditions">
> {
  /** The API server sends null until the HPA has read a metric. */
  readonly currentMetrics?: readonly object[] | null;
  readonly conditions?: readonly Condition[];
}

export interface Hpa extends KubeObject {
  readonly spec: HpaSpec;
  readonly status?: HpaStatus;
}

export const cpuUtilizationMetric = (averageUtilization: number): MetricSpec => ({
  type: "Resource",
  resource: { name: "cpu", target: { type: "Utilization", averageUtilization } },
});

/** What the API server gives an HPA that names no metric. */
export const DEFAULT_METRIC = cpuUtilizationMetric(80);
