import { z } from "zod";
import { LabelSelectorSchema } from "./common-schemas.js";
import type { KubeObject } from "./objects.js";
import { ResourceQosSchema } from "./qos-pod-resources.js";
import {
  HttpGetSchema,
  NodeQualityProbeSchema,
  NOT_ENFORCED,
  QosRuleSchema,
  QosStatusSchema,
  QualityProbeSchema,
} from "./qos-rule.js";

export type { PrometheusProbe, QosRuleSpec, QualityProbe } from "./qos-rule.js";

const RulesSchema = z.array(QosRuleSchema).optional();
const NodeSelectorSchema = LabelSelectorSchema.optional().describe("Node labels. Without it, every node.");
const SwitchSchema = z.object({ enable: z.boolean().optional() });
const CoreLimitSchema = z.object({ coreNum: z.string().optional(), percent: z.int().optional() });

const ElasticCpuLimitSchema = z.object({
  elasticNodeCpuLimit: z.object({ percent: z.int().optional() }).optional(),
  elasticCoreCpuLimit: z.array(CoreLimitSchema).optional(),
  elasticCoreCpuLimitPeriod: z.array(CoreLimitSchema.extend({ offlineCpuLimit: z.string().optional() })).optional(),
  elasticCpuAvoidance: SwitchSchema.optional(),
});

export const NodeQosSchema = z
  .object({
    spec: z.object({
      selector: NodeSelectorSchema,
      nodeQualityProbe: NodeQualityProbeSchema.optional(),
      rules: RulesSchema,
      elasticCpuLimit: ElasticCpuLimitSchema.optional().describe(NOT_ENFORCED),
      memLimit: z
        .object({ pageCacheLimitGlobal: z.boolean().optional(), pageCacheLimitRetryTimes: z.int().optional() })
        .optional()
        .describe(NOT_ENFORCED),
      netLimits: z
        .object({ rxBpsMin: z.int(), rxBpsMax: z.int(), txBpsMin: z.int(), txBpsMax: z.int() })
        .optional()
        .describe(NOT_ENFORCED),
      memoryCompression: SwitchSchema.optional().describe(NOT_ENFORCED),
    }),
    status: QosStatusSchema.optional(),
  })
  .describe("Says when a node is under pressure, and names the action to take.");
export type NodeQos = KubeObject & z.input<typeof NodeQosSchema>;

const ScopeSchema = z.object({
  scopeName: z.string().describe("QOSClass, Priority or Namespace."),
  operator: z.string().describe("In or NotIn."),
  values: z.array(z.string()).optional().describe("For Priority, numbers or ranges such as -100--1."),
});
export type Scope = z.input<typeof ScopeSchema>;

export const PodQosSchema = z
  .object({
    spec: z.object({
      labelSelector: LabelSelectorSchema.optional(),
      scopeSelector: z.object({ matchExpressions: z.array(ScopeSchema).optional() }).optional(),
      allowedActions: z.array(z.string()).optional().describe("Names of AvoidanceAction objects."),
      elastic: z.boolean().optional().describe("Has the webhook move the selected pods onto lent capacity."),
      podQualityProbe: z
        .object({ httpGet: HttpGetSchema.optional(), timeoutSeconds: z.int32().optional() })
        .optional()
        .describe(NOT_ENFORCED),
      resourceQOS: ResourceQosSchema.optional().describe(NOT_ENFORCED),
    }),
    status: z.object({}).optional(),
  })
  .describe("Says which pods an action may throttle or evict.");
export type PodQos = KubeObject & z.input<typeof PodQosSchema>;

export const DEFAULT_COOL_DOWN_SECONDS = 300;
const RatioSchema = z.int32().min(0).max(100).optional();

export const AvoidanceActionSchema = z
  .object({
    spec: z.object({
      coolDownSeconds: z.int32().default(DEFAULT_COOL_DOWN_SECONDS).describe("How long the taint outlasts the rule."),
      description: z.string().max(1024).optional(),
      throttle: z
        .object({
          cpuThrottle: z
            .object({
              minCPURatio: RatioSchema.describe("The floor, in percent of a container's CPU limit."),
              stepCPURatio: RatioSchema.describe("Percent taken or returned per tick where no gap can be measured."),
            })
            .optional(),
          memoryThrottle: z
            .object({ forceGC: z.boolean().optional().describe("Reclaims the victims' page cache.") })
            .optional(),
        })
        .optional(),
      eviction: z
        .object({ terminationGracePeriodSeconds: z.int32().optional().describe("The default is the pod's own.") })
        .optional(),
    }),
    status: z.object({}).optional(),
  })
  .describe("What happens when a rule fires. Every action disables scheduling; it may also throttle or evict.");
export type AvoidanceAction = KubeObject & z.input<typeof AvoidanceActionSchema>;

export const NodeQosPolicySchema = z
  .object({
    spec: z.object({
      selector: NodeSelectorSchema,
      nodeQualityProbe: NodeQualityProbeSchema.optional(),
      objectiveEnsurances: RulesSchema,
    }),
    status: QosStatusSchema.optional(),
  })
  .describe("The older form of NodeQOS.");
export type NodeQosPolicy = KubeObject & z.input<typeof NodeQosPolicySchema>;

export const PodQosPolicySchema = z
  .object({
    spec: z.object({
      selector: LabelSelectorSchema.optional().describe("The pods to protect. Without it, all of the namespace."),
      qualityProbe: QualityProbeSchema.optional(),
      objectiveEnsurances: RulesSchema,
      objectiveEnsurance: RulesSchema.describe("Another spelling of objectiveEnsurances."),
    }),
    status: QosStatusSchema.optional(),
  })
  .describe("Rules that apply on each node where a selected pod runs.");
export type PodQosPolicy = KubeObject & z.input<typeof PodQosPolicySchema>;
