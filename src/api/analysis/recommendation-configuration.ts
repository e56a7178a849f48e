import { z } from "zod";
import { ResourceSelectorSchema } from "./recommendation-rule.js";

// In a file, `0.95` and `true` are often unquoted, although the settings are strings.
const ConfigSchema = z.record(z.string(), z.union([z.string(), z.number(), z.boolean()]).transform(String));

/** A file, not a CRD: which kinds each recommender accepts, and its cluster-wide settings. */
export const RecommendationConfigurationSchema = z.object({
  recommenders: z.array(
    z.object({
      name: z.string(),
      acceptedResources: z.array(ResourceSelectorSchema).optional(),
      config: ConfigSchema.optional(),
    }),
  ),
  recommenderPlugins: z.array(z.unknown()).optional(),
});
export type RecommendationConfiguration = z.output<typeof RecommendationConfigurationSchema>;
