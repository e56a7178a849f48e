import { z } from "zod";
import { LabelSelectorSchema } from "../kubernetes/schemas.js";
import type { KubeObject } from "../kubernetes/objects.js";
import { ResourceQosSchema } from "./qos-pod-resources.js";
import {
  HttpGetSchema,
  NodeQualityProbeSchema,
  NOT_ENFORCED,
  notEnforced,
  QosRuleSchema,
  QosStatusSchema,
  QualityProbeSchema,
} from "./qos-rule.js";

export type { PrometheusProbe, QosRuleSpec, QualityProbe } from "./qos-rule.js";

const RulesSchema = z.array(QosRuleSchema).optional();
const NodeSelectorSchema = LabelSelectorSchema.optional().describe("Node labels. Without it, every node.");
const EnableSchema = z.object({ enable: z.boolean().optional().describe(notEnforced("Enables it.")) });
const CoreLimitSchema = z.object({
  coreNum: z.string().optional().describe(notEnforced("Which cores.")),
  percent: z.int().optional().describe(notEnforced("The share of each core.")),
});

const ElasticCpuLimitSchema = z.object({
  elasticNodeCpuLimit: z
    .object({ percent: z.int().optional().describe(notEnforced("The share of the node's CPU.")) })
    .optional()
    .describe(notEnforced("A cap on elastic pods for the whole node.")),
  elasticCoreCpuLimit: z.array(CoreLimitSchema).optional().describe(notEnforced("Caps on elastic pods by core.")),
  elasticCoreCpuLimitPeriod: z
    .array(
      CoreLimitSchema.extend({
        offlineCpuLimit: z.string().optional().describe(notEnforced("The cap on offline pods.")),
      }),
    )
    .optional()
    .describe(notEnforced("Further caps by core.")),
  elasticCpuAvoidance: EnableSchema.optional().describe(notEnforced("Makes elastic pods yield CPU.")),
});

export const NodeQosSchema = z
  .object({
    spec: z
      .object({
        selector: NodeSelectorSchema,
        nodeQualityProbe: NodeQualityProbeSchema.optional().describe("Where the rules' metrics come from."),
        rules: RulesSchema.describe("Up to 100 rules."),
        elasticCpuLimit: ElasticCpuLimitSchema.optional().describe(NOT_ENFORCED),
        memLimit: z
          .object({
            pageCacheLimitGlobal: z.boolean().optional().describe(notEnforced("Limits the page cache.")),
            pageCacheLimitRetryTimes: z.int().optional().describe(notEnforced("How often to try reclaiming it.")),
          })
          .optional()
          .describe(NOT_ENFORCED),
        netLimits: z
          .object({
            rxBpsMin: z.int().describe(notEnforced("The least bandwidth for receiving.")),
            rxBpsMax: z.int().describe(notEnforced("The most bandwidth for receiving.")),
            txBpsMin: z.int().describe(notEnforced("The least bandwidth for sending.")),
            txBpsMax: z.int().describe(notEnforced("The most bandwidth for sending.")),
          })
          .optional()
          .describe(NOT_ENFORCED),
        memoryCompression: EnableSchema.optional().describe(NOT_ENFORCED),
      })
      .describe("The nodes and their rules."),
    status: QosStatusSchema.optional().describe("Written by the agents."),
  })
  .describe("Says when a node is under pressure, and names the action to take.");
export type NodeQos = KubeObject & z.input<typeof NodeQosSchema>;

const ScopeSchema = z.object({
  scopeName: z.string().describe("QOSClass, Priority or Namespace."),
  operator: z.string().describe("In or NotIn."),
  values: z.array(z.string()).optional().describe("For Priority, numbers or ranges such as -100--1."),
});
export type PodQosScope = z.input<typeof ScopeSchema>;

export const PodQosSchema = z
  .object({
    spec: z
      .object({
        labelSelector: LabelSelectorSchema.optional().describe(
          "Pod labels. With neither selector, no pod is selected.",
        ),
        scopeSelector: z
          .object({ matchExpressions: z.array(ScopeSchema).optional().describe("Requirements that must all be met.") })
          .optional()
          .describe("Selects pods by class, priority or namespace."),
        allowedActions: z.array(z.string()).optional().describe("Names of AvoidanceAction objects."),
        elastic: z.boolean().optional().describe("Makes the webhook move the selected pods onto reclaimed capacity."),
        podQualityProbe: z
          .object({
            httpGet: HttpGetSchema.optional(),
            timeoutSeconds: z.int32().optional().describe(notEnforced("How long a probe may take.")),
          })
          .optional()
          .describe(NOT_ENFORCED),
        resourceQOS: ResourceQosSchema.optional().describe(NOT_ENFORCED),
      })
      .describe("The pods, and what may be done to them."),
    status: z.object({}).optional().describe("Always empty."),
  })
  .describe("Says which pods an action may throttle or evict.");
export type PodQos = KubeObject & z.input<typeof PodQosSchema>;

export const DEFAULT_COOL_DOWN_SECONDS = 300;
const RatioSchema = z.int32().min(0).max(100).optional();

export const AvoidanceActionSchema = z
  .object({
    spec: z
      .object({
        coolDownSeconds: z
          .int32()
          .default(DEFAULT_COOL_DOWN_SECONDS)
          .describe("How long the taint stays after the rule stops firing."),
        description: z.string().max(1024).optional().describe("A note for people. davit ignores it."),
        throttle: z
          .object({
            cpuThrottle: z
              .object({
                minCPURatio: RatioSchema.describe("The floor, in percent of a container's CPU limit."),
                stepCPURatio: RatioSchema.describe("Percent taken or returned per tick where no gap can be measured."),
              })
              .optional()
              .describe("Lowers their CPU quotas."),
            memoryThrottle: z
              .object({ forceGC: z.boolean().optional().describe("Reclaims the victims' page cache.") })
              .optional()
              .describe("Frees their memory."),
          })
          .optional()
          .describe("Slows the victims down."),
        eviction: z
          .object({ terminationGracePeriodSeconds: z.int32().optional().describe("The default is the pod's own.") })
          .optional()
          .describe("Evicts the victims. An empty object is enough."),
      })
      .describe("What the action does besides disabling scheduling."),
    status: z.object({}).optional().describe("Always empty."),
  })
  .describe("What happens when a rule fires. Every action disables scheduling; it may also throttle or evict.");
export type AvoidanceAction = KubeObject & z.input<typeof AvoidanceActionSchema>;

export const NodeQosPolicySchema = z
  .object({
    spec: z
      .object({
        selector: NodeSelectorSchema,
        nodeQualityProbe: NodeQualityProbeSchema.optional().describe("Where the rules' metrics come from."),
        objectiveEnsurances: RulesSchema.describe("Up to 100 rules."),
      })
      .describe("The nodes and their rules."),
    status: QosStatusSchema.optional().describe("Written by the agents."),
  })
  .describe("The older form of NodeQOS.");
export type NodeQosPolicy = KubeObject & z.input<typeof NodeQosPolicySchema>;

export const PodQosPolicySchema = z
  .object({
    spec: z
      .object({
        selector: LabelSelectorSchema.optional().describe("The pods to protect. Without it, all of the namespace."),
        qualityProbe: QualityProbeSchema.optional().describe("Where the rules' metrics come from."),
        objectiveEnsurances: RulesSchema.describe("Up to 100 rules."),
        objectiveEnsurance: RulesSchema.describe("Another spelling of objectiveEnsurances."),
      })
      .describe("The pods to protect, and the rules."),
    status: QosStatusSchema.optional().describe("Written by the agents."),
  })
  .describe("Rules that apply on each node where a selected pod runs.");
export type PodQosPolicy = KubeObject & z.input<typeof PodQosPolicySchema>;
