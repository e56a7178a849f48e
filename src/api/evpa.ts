import { z } from "zod";
import {
  ConditionSchema,
  ResourceListSchema,
  StringMapSchema,
  TargetReferenceSchema,
  TimeSchema,
} from "./common-schemas.js";
import type { KubeObject } from "./objects.js";

const ModeSchema = z.enum(["Auto", "Off"]);

const ScalingPolicySchema = z.object({
  mode: ModeSchema.default("Auto").describe("Off forbids changes in this direction."),
  stabilizationWindowSeconds: z.int32().default(3600).describe("Stored for compatibility; it has no effect."),
  metricThresholds: z
    .record(z.string(), z.object({ utilization: z.int32().optional() }))
    .optional()
    .describe("Stored for compatibility; it has no effect."),
});

const ContainerPolicySchema = z.object({
  containerName: z.string().optional().describe("A container's name, or * for all. The last match wins."),
  mode: ModeSchema.optional().describe("Off leaves the container alone."),
  minAllowed: ResourceListSchema.optional(),
  maxAllowed: ResourceListSchema.optional(),
  controlledResources: z.array(z.string()).optional().describe("cpu, memory or both (the default)."),
  controlledValues: z.enum(["RequestsAndLimits", "RequestsOnly"]).optional(),
  scaleUpPolicy: ScalingPolicySchema.optional(),
  scaleDownPolicy: ScalingPolicySchema.optional(),
});
export type ContainerPolicy = z.input<typeof ContainerPolicySchema>;

const PodRecommendationSchema = z.object({
  containerRecommendations: z
    .array(
      z.object({
        containerName: z.string().optional(),
        target: ResourceListSchema,
        lowerBound: ResourceListSchema.optional(),
        upperBound: ResourceListSchema.optional(),
        uncappedTarget: ResourceListSchema.optional(),
      }),
    )
    .optional(),
});

export const EvpaSchema = z
  .object({
    spec: z.object({
      targetRef: TargetReferenceSchema,
      updatePolicy: z
        .object({
          updateMode: z
            .enum(["Off", "Initial", "Recreate", "Auto"])
            .optional()
            .describe("Off leaves the pods alone, and Initial the running ones. Only Recreate allows evictions."),
          minReplicas: z.int32().optional().describe("The ready pods that an eviction needs; 2 if unset."),
        })
        .optional(),
      resourcePolicy: z.object({ containerPolicies: z.array(ContainerPolicySchema).optional() }).optional(),
      resourceEstimators: z
        .array(
          z.object({ type: z.string().optional(), priority: z.int().optional(), config: StringMapSchema.optional() }),
        )
        .optional()
        .describe("Stored for compatibility. The workload's Recommendation supplies the estimate."),
    }),
    status: z
      .object({
        recommendation: PodRecommendationSchema.optional().describe("The workload's advice within the bounds."),
        currentEstimators: z
          .array(
            z.object({
              type: z.string().optional(),
              lastUpdateTime: TimeSchema.optional(),
              recommendation: PodRecommendationSchema.optional(),
            }),
          )
          .optional(),
        conditions: z.array(ConditionSchema).optional(),
      })
      .optional(),
  })
  .describe("Bounds and modes for right-sizing one workload. It never opts the workload in.");
export type Evpa = KubeObject & z.input<typeof EvpaSchema>;

/** The last policy that names the container or `*`, as in Crane. */
export function containerPolicyOf(spec: Evpa["spec"], container: string): ContainerPolicy | undefined {
  const policies = spec.resourcePolicy?.containerPolicies;
  return policies?.findLast(({ containerName }) => containerName === container || containerName === "*");
}
