import { z } from "zod";
import { ConditionSchema, ObjectReferenceSchema, TimeSchema } from "./common-schemas.js";
import type { KubeObject } from "./objects.js";

export const ADOPTION_TYPES = ["Status", "StatusAndAnnotation", "Auto"] as const;
export type AdoptionType = (typeof ADOPTION_TYPES)[number];

export const RecommendationSchema = z
  .object({
    spec: z.object({
      targetRef: ObjectReferenceSchema,
      type: z.string().describe("The recommender, such as Resource."),
      completionStrategy: z
        .object({
          completionStrategyType: z.string().optional(),
          periodSeconds: z.int().optional(),
        })
        .optional()
        .describe("Stored for compatibility. The rule's runInterval decides when a result is refreshed."),
      adoptionType: z
        .enum(ADOPTION_TYPES)
        .default("StatusAndAnnotation")
        .describe("StatusAndAnnotation also annotates the target. Auto adds an EffectiveVerticalPodAutoscaler too."),
    }),
    status: z
      .object({
        recommendedValue: z.string().optional().describe("The result, as YAML."),
        recommendedInfo: z.string().optional().describe("A patch that applies the result to the target."),
        currentInfo: z.string().optional().describe("The same patch with the target's present values."),
        action: z.string().optional().describe("Patch, None, Create or Delete."),
        description: z.string().optional().describe("The reasons for the result."),
        targetRef: ObjectReferenceSchema.optional(),
        conditions: z.array(ConditionSchema).optional(),
        lastUpdateTime: TimeSchema.optional(),
      })
      .optional(),
  })
  .describe("One recommender's advice for one target.");
export type Recommendation = KubeObject & z.input<typeof RecommendationSchema>;
export type RecommendationStatus = NonNullable<Recommendation["status"]>;
