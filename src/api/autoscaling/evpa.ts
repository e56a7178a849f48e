import { z } from "zod";
import type { KubeObject } from "../kubernetes/objects.js";
import {
  conditionList,
  describedObject,
  optionalList,
  optionalObject,
  ResourceListSchema,
  statusObject,
  StringMapSchema,
  TargetReferenceSchema,
  TimeSchema,
} from "../kubernetes/schemas.js";

const ModeSchema = z.enum(["Auto", "Off"]);

const ScalingPolicySchema = z.object({
  mode: ModeSchema.default("Auto").describe("Off forbids changes in this direction."),
  stabilizationWindowSeconds: z.int32().default(3600).describe("Stored for compatibility; it has no effect."),
  metricThresholds: z
    .record(
      z.string(),
      z.object({ utilization: z.int32().optional().describe("Percent of the request. It has no effect.") }),
    )
    .optional()
    .describe("Stored for compatibility; it has no effect."),
});

const ContainerPolicySchema = z.object({
  containerName: z.string().optional().describe("A container's name, or * for all. The last match wins."),
  mode: ModeSchema.optional().describe("Off leaves the container alone."),
  minAllowed: ResourceListSchema.optional().describe("The lowest requests, by cpu and memory."),
  maxAllowed: ResourceListSchema.optional().describe(
    "The highest requests, by cpu and memory. It also bounds a limit that davit changes.",
  ),
  controlledResources: z.array(z.string()).optional().describe("cpu, memory or both (the default)."),
  controlledValues: z
    .enum(["RequestsAndLimits", "RequestsOnly"])
    .optional()
    .describe("Only RequestsAndLimits lets a limit fall. RequestsOnly leaves the limits as they are."),
  scaleUpPolicy: ScalingPolicySchema.optional().describe("Whether requests may rise."),
  scaleDownPolicy: ScalingPolicySchema.optional().describe("Whether requests may fall."),
});
export type EvpaContainerPolicy = z.input<typeof ContainerPolicySchema>;

const PodRecommendationSchema = z.object({
  containerRecommendations: optionalList("One entry for each container.", {
    containerName: z.string().optional().describe("The container's name."),
    target: ResourceListSchema.describe("The recommended requests."),
    lowerBound: ResourceListSchema.optional().describe("The lower bound of the recommendation."),
    upperBound: ResourceListSchema.optional().describe("The upper bound of the recommendation."),
    uncappedTarget: ResourceListSchema.optional().describe("The target before minAllowed and maxAllowed."),
  }),
});

export const EvpaSchema = describedObject(
  "Bounds and modes for right-sizing one workload. It never opts the workload in.",
  {
    spec: describedObject("The workload, its modes and its bounds.", {
      targetRef: TargetReferenceSchema.describe("The workload to bound."),
      updatePolicy: optionalObject("Which pods may be changed.", {
        updateMode: z
          .enum(["Off", "Initial", "Recreate", "Auto"])
          .optional()
          .describe("Off changes no pods, and Initial changes only new ones. Only Recreate allows evictions."),
        minReplicas: z.int32().optional().describe("The ready pods that an eviction needs; 2 if unset."),
      }),
      resourcePolicy: optionalObject("Bounds and modes by container.", {
        containerPolicies: z
          .array(ContainerPolicySchema)
          .optional()
          .describe("The last entry that matches a container applies to it."),
      }),
      resourceEstimators: optionalList(
        "Stored for compatibility. The workload's Recommendation supplies the estimate.",
        {
          type: z.string().optional().describe("The estimator's name. It has no effect."),
          priority: z.int().optional().describe("Its rank. It has no effect."),
          config: StringMapSchema.optional().describe("Its settings. They have no effect."),
        },
      ),
    }),
    status: statusObject("Written by davit.", {
      recommendation: PodRecommendationSchema.optional().describe("The workload's recommendation within the bounds."),
      currentEstimators: optionalList("What Crane's estimators last gave. davit neither fills nor uses it.", {
        type: z.string().optional().describe("The estimator's name."),
        lastUpdateTime: TimeSchema.optional().describe("When it last ran."),
        recommendation: PodRecommendationSchema.optional().describe("Its estimate."),
      }),
      conditions: conditionList("Ready says whether there is a recommendation, and whether a bound caps it."),
    }),
  },
);
export type Evpa = KubeObject & z.input<typeof EvpaSchema>;

/** The last policy that names the container or `*`, as in Crane. */
export function containerPolicyOf(spec: Evpa["spec"], container: string): EvpaContainerPolicy | undefined {
  const policies = spec.resourcePolicy?.containerPolicies;
  return policies?.findLast(({ containerName }) => containerName === container || containerName === "*");
}
