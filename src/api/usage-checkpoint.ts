import { z } from "zod";
import { TargetReferenceSchema } from "./common-schemas.js";
import type { KubeObject } from "./objects.js";

export const UsageCheckpointSchema = z
  .object({
    spec: z.object({ targetRef: TargetReferenceSchema }),
    oomKills: z
      .array(
        z.object({
          pod: z.string(),
          container: z.string(),
          time: z.int().describe("Unix seconds."),
          requestBytes: z.int().optional(),
          limitBytes: z.int().optional(),
        }),
      )
      .optional()
      .describe("Recent kills, which outlive the pods that show them."),
    models: z
      .array(
        z.object({
          key: z.string().describe("The settings under which the model was built."),
          container: z.string(),
          until: z.number().describe("The time of the newest sample, in Unix seconds."),
          state: z.string().describe("The model, as versioned JSON."),
        }),
      )
      .optional()
      .describe("Usage gathered from the metrics API. Absent where Prometheus keeps the history."),
  })
  .describe("What the recommender remembers of one workload across restarts. davit writes it.");
export type UsageCheckpoint = KubeObject & z.input<typeof UsageCheckpointSchema>;
