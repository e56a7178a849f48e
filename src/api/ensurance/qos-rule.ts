// The schemas that NodeQOS and the two older policy kinds share.
import { z } from "zod";
import {
  describedObject,
  LabelSelectorSchema,
  optionalList,
  optionalObject,
  QuantitySchema,
} from "../kubernetes/schemas.js";

export const NOT_ENFORCED = "Stored for compatibility. davit does not enforce it.";
export const notEnforced = (meaning: string) => `${meaning} Not enforced.`;

export const HttpGetSchema = describedObject(NOT_ENFORCED, {
  host: z.string().optional().describe(notEnforced("The host to call.")),
  port: QuantitySchema.describe(notEnforced("The port's number or name.")),
  path: z.string().optional().describe(notEnforced("The path to get.")),
  scheme: z.string().optional().describe(notEnforced("HTTP or HTTPS.")),
  httpHeaders: optionalList(notEnforced("Headers to send."), {
    name: z.string().describe(notEnforced("The header's name.")),
    value: z.string().describe(notEnforced("The header's value.")),
  }),
});

const PrometheusProbeSchema = z.object({
  targets: z.array(z.string()).optional().describe("Servers, as host:port or a URL."),
  queryInterval: z.string().optional().describe("A duration such as 60s."),
  metrics: optionalList("Up to 20 queries.", {
    name: z.string().describe("The name by which rules use the result."),
    query: z.string().describe("PromQL, which may hold $variables."),
  }),
  variables: optionalList("Values that queries can hold.", {
    name: z.string().describe("A query writes it as $name."),
    valueFrom: describedObject("Where the value comes from.", {
      fieldRef: describedObject("A field of the node, or of the selected pods.", {
        fieldPath: z.string().describe("Such as spec.nodeName or metadata.name."),
      }),
    }),
  }),
});
export type PrometheusProbe = z.input<typeof PrometheusProbeSchema>;

export const QualityProbeSchema = z.object({
  httpGet: HttpGetSchema.optional(),
  prometheus: PrometheusProbeSchema.optional().describe("Queries whose results this object's rules can use by name."),
  timeoutSeconds: z
    .int32()
    .optional()
    .describe("For one Prometheus query; 10 if unset. Without prometheus it has no effect."),
});

export const NodeQualityProbeSchema = QualityProbeSchema.extend({
  nodeLocalGet: optionalObject("The built-in metrics. They are collected with or without it.", {
    localCacheTTLSeconds: z.int32().default(60).describe(NOT_ENFORCED),
  }),
});
export type QualityProbe = z.input<typeof NodeQualityProbeSchema>;

const WindowSchema = z.object({
  seconds: z.int32().describe("How far back it reaches."),
  statistic: z.enum(["Mean", "Max", "Percentile"]).default("Mean").describe("What is compared with the watermark."),
  percentile: z.int32().optional().describe("From 1 to 100, for the statistic Percentile."),
});

export const QosRuleSchema = z.object({
  name: z.string().optional().describe("Names the rule in events and metrics."),
  actionName: z.string().describe("The name of an AvoidanceAction."),
  avoidanceThreshold: z.int32().default(1).describe("Consecutive abnormal ticks after which the rule fires."),
  restoreThreshold: z.int32().default(1).describe("Consecutive healthy ticks after which it stops."),
  strategy: z.enum(["None", "Preview"]).default("None").describe("None acts. Preview only reports."),
  metricRule: optionalObject("A tick is abnormal if any series of the metric is above the watermark.", {
    name: z.string().describe("A built-in metric, or one of this object's Prometheus probe."),
    selector: LabelSelectorSchema.optional().describe("Matched against the labels of the metric's series."),
    value: QuantitySchema.optional().describe("The watermark, in the metric's own unit."),
    window: WindowSchema.optional().describe("Compares a statistic of recent samples instead of the latest."),
  }),
  policy: z.string().optional().describe("Rego that defines the boolean `abnormal`. It replaces metricRule."),
});
export type QosRuleSpec = z.input<typeof QosRuleSchema>;

export const QosStatusSchema = z.object({
  firing: z.record(z.string(), z.string()).optional().describe("By node, the rules that fire there."),
});
