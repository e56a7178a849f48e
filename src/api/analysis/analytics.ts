// The two kinds that came before RecommendationRule.
import { z } from "zod";
import type { KubeObject } from "../kubernetes/objects.js";
import {
  conditionList,
  describedObject,
  optionalList,
  optionalObject,
  statusObject,
  StringMapSchema,
  TimeSchema,
} from "../kubernetes/schemas.js";
import { RecommendationMissionsSchema, ResourceSelectorSchema } from "./recommendation-rule.js";

export const AnalyticsSchema = describedObject(
  "Requests recommendations for its own namespace. It is converted into a RecommendationRule.",
  {
    spec: describedObject("What to make recommendations for, and how often.", {
      type: z.string().describe("The recommender, such as Resource."),
      resourceSelectors: z.array(ResourceSelectorSchema).describe("The targets are the union of all entries."),
      completionStrategy: optionalObject("Whether the recommendations are refreshed.", {
        completionStrategyType: z
          .enum(["Once", "Periodical"])
          .default("Once")
          .describe("Once runs the recommender one time, and Periodical repeats it."),
        periodSeconds: z.int().optional().describe("The interval between runs, for Periodical."),
      }),
      config: StringMapSchema.optional().describe("Stored for compatibility. It has no effect."),
    }),
    status: statusObject("Written by davit.", {
      lastUpdateTime: TimeSchema.optional().describe("When its rule's last run ended."),
      conditions: conditionList("Ready says whether it is converted."),
      recommendations: RecommendationMissionsSchema,
    }),
  },
);
export type Analytics = KubeObject & z.input<typeof AnalyticsSchema>;

const ConfigTargetSchema = z.object({
  namespace: z.string().optional().describe("The target's namespace. It has no effect."),
  kind: z.string().optional().describe("The target's kind. It has no effect."),
  name: z.string().optional().describe("The target's name. It has no effect."),
});

export const ConfigSetSchema = describedObject("Stored for compatibility. It has no effect.", {
  configs: optionalList("Settings for groups of targets. They have no effect.", {
    targets: z.array(ConfigTargetSchema).optional().describe("The targets of the settings. It has no effect."),
    properties: StringMapSchema.optional().describe("The settings. They have no effect."),
  }),
});
