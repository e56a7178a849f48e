import { z } from "zod";
import { ConditionSchema, TargetReferenceSchema, TimeSchema } from "./common-schemas.js";
import { BehaviorSchema, MetricSpecSchema } from "./hpa.js";
import type { KubeObject } from "./objects.js";
import { AlgorithmSchema, DEFAULT_WINDOW_SECONDS } from "./prediction.js";

const CronRuleSchema = z.object({
  name: z.string().optional(),
  description: z.string().optional(),
  timezone: z.string().optional().describe("An IANA name, or Local for the controller's zone. The default is UTC."),
  start: z.string().optional().describe("Five cron fields."),
  end: z.string().optional().describe("Five cron fields."),
  targetReplicas: z.int32().optional(),
  excludeDates: z.array(z.string()).optional().describe("Days on which the window does not open."),
});
export type CronRule = z.input<typeof CronRuleSchema>;

export const EhpaSchema = z
  .object({
    spec: z.object({
      scaleTargetRef: TargetReferenceSchema,
      minReplicas: z.int32().default(1),
      maxReplicas: z.int32(),
      scaleStrategy: z.enum(["Auto", "Preview"]).default("Auto").describe("Preview only reports."),
      specificReplicas: z.int32().optional().describe("In Preview, the count at which the workload is held."),
      metrics: z.array(MetricSpecSchema).optional(),
      behavior: BehaviorSchema.optional(),
      crons: z.array(CronRuleSchema).optional(),
      prediction: z
        .object({
          predictionWindowSeconds: z.int32().default(DEFAULT_WINDOW_SECONDS).describe("How far to look ahead."),
          predictionAlgorithm: AlgorithmSchema.optional(),
        })
        .optional(),
    }),
    status: z
      .object({
        expectReplicas: z.int32().optional().describe("In Preview, the count that Auto would settle on."),
        currentReplicas: z.int32().optional(),
        lastScaleTime: TimeSchema.optional(),
        conditions: z.array(ConditionSchema).optional(),
      })
      .optional(),
  })
  .describe("Scales a workload by its metrics, their forecasts and a calendar.");
export type Ehpa = KubeObject & z.input<typeof EhpaSchema>;

export const SubstituteSchema = z
  .object({
    spec: z.object({ substituteTargetRef: TargetReferenceSchema, replicas: z.int32().optional() }),
    status: z.object({ replicas: z.int32().optional(), labelSelector: z.string().optional() }).optional(),
  })
  .describe("What an HPA scales in place of the workload, in Preview.");
export type Substitute = KubeObject & z.input<typeof SubstituteSchema>;
