import { z } from "zod";
import type { KubeObject } from "../kubernetes/objects.js";
import {
  conditionList,
  describedObject,
  LabelSelectorSchema,
  ObjectReferenceSchema,
  statusObject,
  StringMapSchema,
  TimeSchema,
} from "../kubernetes/schemas.js";

/** Every recommender that Crane's API names. */
export const RECOMMENDER_NAMES = ["Resource", "Replicas", "HPA", "IdleNode", "Volume", "Service"] as const;

export const ResourceSelectorSchema = z.object({
  kind: z.string().describe("The targets' kind, such as Deployment."),
  apiVersion: z.string().optional().describe("Its group and version, such as apps/v1."),
  name: z.string().optional().describe("Only the object of this name."),
  labelSelector: LabelSelectorSchema.optional().describe("Only objects with these labels."),
});
export type ResourceSelector = z.input<typeof ResourceSelectorSchema>;

const RecommenderSchema = z.object({
  name: z.string().describe("The recommender, such as Resource."),
  config: StringMapSchema.optional().describe("Overrides the RecommendationConfiguration, key by key."),
});

export const RecommendationMissionsSchema = z
  .array(
    ObjectReferenceSchema.extend({
      targetRef: ObjectReferenceSchema.optional().describe("What the Recommendation was for."),
      lastStartTime: TimeSchema.optional().describe("When it was last computed."),
      message: z.string().optional().describe("The result of that run."),
      recommenderRef: RecommenderSchema.optional().describe("The recommender that ran."),
    }),
  )
  .optional()
  .describe("Kept for objects that older releases of Crane wrote. davit does not fill it.");

export const RecommendationRuleSchema = describedObject(
  "Selects workloads, and keeps a Recommendation for each of them.",
  {
    spec: describedObject("What to make recommendations for, and how often.", {
      resourceSelectors: z.array(ResourceSelectorSchema).describe("The targets are the union of all entries."),
      namespaceSelector: describedObject("The namespaces to search. Nodes and volumes are found only if any is true.", {
        any: z.boolean().optional().describe("All namespaces. It wins over matchNames."),
        matchNames: z.array(z.string()).optional().describe("The names of the namespaces."),
      }),
      runInterval: z
        .string()
        .optional()
        .describe("The interval between runs, such as 1h. If empty, the rule runs once."),
      recommenders: z.array(RecommenderSchema).describe("Each keeps one Recommendation per target."),
    }),
    status: statusObject("Written by davit.", {
      lastUpdateTime: TimeSchema.optional().describe("When the last run ended."),
      runNumber: z.int32().optional().describe("Rises by one when a run starts."),
      conditions: conditionList("Ready says whether the rule runs, and what it cannot do."),
      recommendations: RecommendationMissionsSchema,
    }),
  },
);
export type RecommendationRule = KubeObject & z.input<typeof RecommendationRuleSchema>;
