// Kubernetes' own autoscaling/v2, whose metrics and behavior an EffectiveHorizontalPodAutoscaler embeds.
import type {
  V2HorizontalPodAutoscalerSpec,
  V2HorizontalPodAutoscalerStatus,
} from "@kubernetes/client-node/dist/gen/models/all.js";
import type { Wire } from "./wire.js";
import { z } from "zod";
import { LabelSelectorSchema, QuantitySchema, TargetReferenceSchema, type Condition } from "./schemas.js";
import type { KubeObject } from "./objects.js";

export type TargetReference = z.input<typeof TargetReferenceSchema>;

const MetricTargetSchema = z.object({
  type: z.string().describe("Utilization, Value or AverageValue."),
  value: QuantitySchema.optional().describe("The metric's target, for type Value."),
  averageValue: QuantitySchema.optional().describe("The target per pod, for type AverageValue."),
  averageUtilization: z.int32().optional().describe("Percent of the pods' requests."),
});
export type MetricTarget = z.input<typeof MetricTargetSchema>;

const MetricIdentifierSchema = z.object({
  name: z.string().describe("The metric's name."),
  selector: LabelSelectorSchema.optional().describe("Narrows the metric's series by their labels."),
});
export type MetricIdentifier = z.input<typeof MetricIdentifierSchema>;

export const MetricSpecSchema = z.object({
  type: z.string().describe("Resource, ContainerResource, Pods, Object or External; it names the field to set."),
  resource: z
    .object({ name: z.string().describe("cpu or memory."), target: MetricTargetSchema.describe("The target value.") })
    .optional()
    .describe("The usage of whole pods."),
  containerResource: z
    .object({
      name: z.string().describe("cpu or memory."),
      container: z.string().describe("The container's name."),
      target: MetricTargetSchema.describe("The target value."),
    })
    .optional()
    .describe("The usage of one container in each pod."),
  pods: z
    .object({
      metric: MetricIdentifierSchema.describe("Which metric."),
      target: MetricTargetSchema.describe("The target value."),
    })
    .optional()
    .describe("A custom metric of each pod."),
  object: z
    .object({
      describedObject: TargetReferenceSchema.describe("The object that has the metric."),
      metric: MetricIdentifierSchema.describe("Which metric."),
      target: MetricTargetSchema.describe("The target value."),
    })
    .optional()
    .describe("A custom metric of one other object."),
  external: z
    .object({
      metric: MetricIdentifierSchema.describe("Which metric."),
      target: MetricTargetSchema.describe("The target value."),
    })
    .optional()
    .describe("A metric that belongs to no object."),
});
export type MetricSpec = z.input<typeof MetricSpecSchema>;

const ScalingRulesSchema = z.object({
  stabilizationWindowSeconds: z.int32().optional().describe("The most conservative count within this window is used."),
  selectPolicy: z.string().optional().describe("Max, Min or Disabled."),
  policies: z
    .array(
      z.object({
        type: z.string().describe("Pods or Percent."),
        value: z.int32().describe("The pods, or the percent, allowed per period."),
        periodSeconds: z.int32().describe("The period's length."),
      }),
    )
    .optional()
    .describe("Limits on the change per period."),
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

/** What the API server gives an HPA that names no metric. */
export const DEFAULT_METRIC: MetricSpec = {
  type: "Resource",
  resource: { name: "cpu", target: { type: "Utilization", averageUtilization: 80 } },
};
