// The two kinds that came before RecommendationRule.
import { z } from "zod";
import { ConditionSchema, StringMapSchema, TimeSchema } from "./common-schemas.js";
import type { KubeObject } from "./objects.js";
import { MissionsSchema, ResourceSelectorSchema } from "./recommendation-rule.js";

export const AnalyticsSchema = z
  .object({
    spec: z.object({
      type: z.string().describe("The recommender, such as Resource."),
      resourceSelectors: z.array(ResourceSelectorSchema).describe("The targets are the union of all entries."),
      completionStrategy: z
        .object({
          completionStrategyType: z.enum(["Once", "Periodical"]).default("Once"),
          periodSeconds: z.int().optional().describe("The pause between rounds, for Periodical."),
        })
        .optional(),
      config: StringMapSchema.optional().describe("Stored for compatibility. It has no effect."),
    }),
    status: z
      .object({
        lastUpdateTime: TimeSchema.optional().describe("When its rule's last round ended."),
        conditions: z.array(ConditionSchema).optional(),
        recommendations: MissionsSchema,
      })
      .optional(),
  })
  .describe("Asks for advice on its own namespace. It is converted into a RecommendationRule.");
export type Analytics = KubeObject & z.input<typeof AnalyticsSchema>;

const ConfigTargetSchema = z.object({
  namespace: z.string().optional(),
  kind: z.string().optional(),
  name: z.string().optional(),
});

export const ConfigSetSchema = z
  .object({
    configs: z
      .array(z.object({ targets: z.array(ConfigTargetSchema).optional(), properties: StringMapSchema.optional() }))
      .optional(),
  })
  .describe("Stored for compatibility. It has no effect.");
