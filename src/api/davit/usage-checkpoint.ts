import { z } from "zod";
import { TargetReferenceSchema } from "../kubernetes/schemas.js";
import type { KubeObject } from "../kubernetes/objects.js";

export const UsageCheckpointSchema = z
  .object({
    spec: z
      .object({ targetRef: TargetReferenceSchema.describe("The workload.") })
      .describe("The workload that the history belongs to."),
    oomKills: z
      .array(
        z.object({
          pod: z.string().describe("The pod's name."),
          container: z.string().describe("The container's name."),
          time: z.int().describe("Unix seconds."),
          requestBytes: z.int().optional().describe("Its memory request at the time."),
          limitBytes: z.int().optional().describe("Its memory limit at the time."),
        }),
      )
      .optional()
      .describe("Recent OOM kills. They are kept after their pods are deleted."),
    models: z
      .array(
        z.object({
          key: z.string().describe("The settings under which the model was built."),
          container: z.string().describe("The container's name."),
          until: z.number().describe("The time of the newest sample, in Unix seconds."),
          state: z.string().describe("The model, as versioned JSON."),
        }),
      )
      .optional()
      .describe("Usage gathered from the metrics API. Absent where Prometheus keeps the history."),
  })
  .describe("What the recommender remembers of one workload across restarts. davit writes it.");
export type UsageCheckpoint = KubeObject & z.input<typeof UsageCheckpointSchema>;
