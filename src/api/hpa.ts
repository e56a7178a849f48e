// Kubernetes' own autoscaling/v2, whose metrics and behavior an EffectiveHorizontalPodAutoscaler embeds.
import { z } from "zod";
import { LabelSelectorSchema, QuantitySchema, TargetReferenceSchema, type Condition } from "./common-schemas.js";
import type { KubeObject } from "./objects.js";

export type TargetReference = z.input<typeof TargetReferenceSchema>;

const MetricTargetSchema = z.object({
  type: z.string().describe("Utilization, Value or AverageValue."),
  value: QuantitySchema.optional(),
  averageValue: QuantitySchema.optional(),
  averageUtilization: z.int32().optional().describe("Percent of the pods' requests."),
});
export type MetricTarget = z.input<typeof MetricTargetSchema>;

const MetricIdentifierSchema = z.object({ name: z.string(), selector: LabelSelectorSchema.optional() });
export type MetricIdentifier = z.input<typeof MetricIdentifierSchema>;

export const MetricSpecSchema = z.object({
  type: z.string().describe("Resource, ContainerResource, Pods, Object or External; it names the field to set."),
  resource: z.object({ name: z.string(), target: MetricTargetSchema }).optional(),
  containerResource: z.object({ name: z.string(), container: z.string(), target: MetricTargetSchema }).optional(),
  pods: z.object({ metric: MetricIdentifierSchema, target: MetricTargetSchema }).optional(),
  object: z
    .object({ describedObject: TargetReferenceSchema, metric: MetricIdentifierSchema, target: MetricTargetSchema })
    .optional(),
  external: z.object({ metric: MetricIdentifierSchema, target: MetricTargetSchema }).optional(),
});
export type MetricSpec = z.input<typeof MetricSpecSchema>;

const ScalingRulesSchema = z.object({
  stabilizationWindowSeconds: z.int32().optional(),
  selectPolicy: z.string().optional().describe("Max, Min or Disabled."),
  policies: z
    .array(z.object({ type: z.string().describe("Pods or Percent."), value: z.int32(), periodSeconds: z.int32() }))
    .optional(),
  tolerance: QuantitySchema.optional(),
});
export type ScalingRules = z.input<typeof ScalingRulesSchema>;

export const BehaviorSchema = z.object({
  scaleUp: ScalingRulesSchema.optional(),
  scaleDown: ScalingRulesSchema.optional(),
});
export type Behavior = z.input<typeof BehaviorSchema>;

export interface HpaSpec {
  readonly scaleTargetRef: TargetReference;
  readonly minReplicas?: number;
  readonly maxReplicas: number;
  readonly metrics?: readonly MetricSpec[];
  readonly behavior?: Behavior;
}

export interface HpaStatus {
  readonly observedGeneration?: number;
  readonly lastScaleTime?: string;
  readonly currentReplicas?: number;
  readonly desiredReplicas?: number;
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
