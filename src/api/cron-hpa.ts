import { z } from "zod";
import { TargetReferenceSchema, TimeSchema } from "./common-schemas.js";
import type { KubeObject } from "./objects.js";

export const CronHpaSchema = z
  .object({
    spec: z.object({
      scaleTargetRef: TargetReferenceSchema,
      jobs: z.array(
        z.object({
          name: z.string(),
          schedule: z.string().describe("Six cron fields, seconds first."),
          targetSize: z.int32(),
        }),
      ),
    }),
    status: z
      .object({
        conditions: z
          .array(
            z.object({
              name: z.string(),
              jobId: z.string().optional(),
              schedule: z.string().optional(),
              state: z.string().optional().describe("Submitted, Succeed or Failed."),
              message: z.string().optional(),
              lastProbeTime: TimeSchema.optional(),
            }),
          )
          .optional(),
        scaleUpKeepWindow: z
          .boolean()
          .optional()
          .describe("True from a job that scales up until the next that does not."),
      })
      .optional(),
  })
  .describe("Sets a workload's replicas, or its HPA's minimum, at fixed times.");
export type CronHpa = KubeObject & z.input<typeof CronHpaSchema>;
