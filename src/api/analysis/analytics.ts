// The two kinds that came before RecommendationRule.
import { z } from "zod";
import type { KubeObject } from "../kubernetes/objects.js";
import { ConditionSchema, ObservedGenerationSchema, StringMapSchema, TimeSchema } from "../kubernetes/schemas.js";
import { RecommendationMissionsSchema, ResourceSelectorSchema } from "./recommendation-rule.js";

export const AnalyticsSchema = z
  .object({
    spec: z
      .object({
        type: z.string().describe("The recommender, such as Resource."),
        resourceSelectors: z.array(ResourceSelectorSchema).describe("The targets are the union of all entries."),
        completionStrategy: z
          .object({
            completionStrategyType: z
              .enum(["Once", "Periodical"])
              .default("Once")
              .describe("Once runs the recommender one time, and Periodical repeats it."),
            periodSeconds: z.int().optional().describe("The interval between runs, for Periodical."),
          })
          .optional()
          .describe("Whether the recommendations are refreshed."),
        config: StringMapSchema.optional().describe("Stored for compatibility. It has no effect."),
      })
      .describe("What to make recommendations for, and how often."),
    status: z
      .object({
        observedGeneration: ObservedGenerationSchema,
        lastUpdateTime: TimeSchema.optional().describe("When its rule's last run ended."),
        conditions: z.array(ConditionSchema).optional().describe("Ready says whether it is converted."),
        recommendations: RecommendationMissionsSchema,
      })
      .optional()
      .describe("Written by davit."),
  })
  .describe("Requests recommendations for its own namespace. It is converted into a RecommendationRule.");
export type Analytics = KubeObject & z.input<typeof AnalyticsSchema>;

const ConfigTargetSchema = z.object({
  namespace: z.string().optional().describe("The target's namespace. It has no effect."),
  kind: z.string().optional().describe("The target's kind. It has no effect."),
  name: z.string().optional().describe("The target's name. It has no effect."),
});

export const ConfigSetSchema = z
  .object({
    configs: z
      .array(
        z.object({
          targets: z.array(ConfigTargetSchema).optional().describe("The targets of the settings. It has no effect."),
          properties: StringMapSchema.optional().describe("The settings. They have no effect."),
        }),
      )
      .optional()
      .describe("Settings for groups of targets. They have no effect."),
  })
  .describe("Stored for compatibility. It has no effect.");
