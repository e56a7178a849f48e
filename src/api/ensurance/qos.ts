import { z } from "zod";
import type { KubeObject } from "../kubernetes/objects.js";
import { describedObject, LabelSelectorSchema, optionalObject } from "../kubernetes/schemas.js";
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
  elasticNodeCpuLimit: optionalObject(notEnforced("A cap on elastic pods for the whole node."), {
    percent: z.int().optional().describe(notEnforced("The share of the node's CPU.")),
  }),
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

export const NodeQosSchema = describedObject("Says when a node is under pressure, and names the action to take.", {
  spec: describedObject("The nodes and their rules.", {
    selector: NodeSelectorSchema,
    nodeQualityProbe: NodeQualityProbeSchema.optional().describe("Where the rules' metrics come from."),
    rules: RulesSchema.describe("Up to 100 rules."),
    elasticCpuLimit: ElasticCpuLimitSchema.optional().describe(NOT_ENFORCED),
    memLimit: optionalObject(NOT_ENFORCED, {
      pageCacheLimitGlobal: z.boolean().optional().describe(notEnforced("Limits the page cache.")),
      pageCacheLimitRetryTimes: z.int().optional().describe(notEnforced("How often to try reclaiming it.")),
    }),
    netLimits: optionalObject(NOT_ENFORCED, {
      rxBpsMin: z.int().describe(notEnforced("The least bandwidth for receiving.")),
      rxBpsMax: z.int().describe(notEnforced("The most bandwidth for receiving.")),
      txBpsMin: z.int().describe(notEnforced("The least bandwidth for sending.")),
      txBpsMax: z.int().describe(notEnforced("The most bandwidth for sending.")),
    }),
    memoryCompression: EnableSchema.optional().describe(NOT_ENFORCED),
  }),
  status: QosStatusSchema.optional().describe("Written by the agents."),
});
export type NodeQos = KubeObject & z.input<typeof NodeQosSchema>;

const ScopeSchema = z.object({
  scopeName: z.string().describe("QOSClass, Priority or Namespace."),
  operator: z.string().describe("In or NotIn."),
  values: z.array(z.string()).optional().describe("For Priority, numbers or ranges such as -100--1."),
});
export type PodQosScope = z.input<typeof ScopeSchema>;

export const PodQosSchema = describedObject("Says which pods an action may throttle or evict.", {
  spec: describedObject("The pods, and what may be done to them.", {
    labelSelector: LabelSelectorSchema.optional().describe("Pod labels. With neither selector, no pod is selected."),
    scopeSelector: optionalObject("Selects pods by class, priority or namespace.", {
      matchExpressions: z.array(ScopeSchema).optional().describe("Requirements that must all be met."),
    }),
    allowedActions: z.array(z.string()).optional().describe("Names of AvoidanceAction objects."),
    elastic: z.boolean().optional().describe("Makes the webhook move the selected pods onto reclaimed capacity."),
    podQualityProbe: optionalObject(NOT_ENFORCED, {
      httpGet: HttpGetSchema.optional(),
      timeoutSeconds: z.int32().optional().describe(notEnforced("How long a probe may take.")),
    }),
    resourceQOS: ResourceQosSchema.optional().describe(NOT_ENFORCED),
  }),
  status: optionalObject("Always empty.", {}),
});
export type PodQos = KubeObject & z.input<typeof PodQosSchema>;

export const DEFAULT_COOL_DOWN_SECONDS = 300;
const RatioSchema = z.int32().min(0).max(100).optional();

export const AvoidanceActionSchema = describedObject(
  "What happens when a rule fires. Every action disables scheduling; it may also throttle or evict.",
  {
    spec: describedObject("What the action does besides disabling scheduling.", {
      coolDownSeconds: z
        .int32()
        .default(DEFAULT_COOL_DOWN_SECONDS)
        .describe("How long the taint stays after the rule stops firing."),
      description: z.string().max(1024).optional().describe("A note for people. davit ignores it."),
      throttle: optionalObject("Slows the victims down.", {
        cpuThrottle: optionalObject("Lowers their CPU quotas.", {
          minCPURatio: RatioSchema.describe("The floor, in percent of a container's CPU limit."),
          stepCPURatio: RatioSchema.describe("Percent taken or returned per tick where no gap can be measured."),
        }),
        memoryThrottle: optionalObject("Frees their memory.", {
          forceGC: z.boolean().optional().describe("Reclaims the victims' page cache."),
        }),
      }),
      eviction: optionalObject("Evicts the victims. An empty object is enough.", {
        terminationGracePeriodSeconds: z.int32().optional().describe("The default is the pod's own."),
      }),
    }),
    status: optionalObject("Always empty.", {}),
  },
);
export type AvoidanceAction = KubeObject & z.input<typeof AvoidanceActionSchema>;

export const NodeQosPolicySchema = describedObject("The older form of NodeQOS.", {
  spec: describedObject("The nodes and their rules.", {
    selector: NodeSelectorSchema,
    nodeQualityProbe: NodeQualityProbeSchema.optional().describe("Where the rules' metrics come from."),
    objectiveEnsurances: RulesSchema.describe("Up to 100 rules."),
  }),
  status: QosStatusSchema.optional().describe("Written by the agents."),
});
export type NodeQosPolicy = KubeObject & z.input<typeof NodeQosPolicySchema>;

export const PodQosPolicySchema = describedObject("Rules that apply on each node where a selected pod runs.", {
  spec: describedObject("The pods to protect, and the rules.", {
    selector: LabelSelectorSchema.optional().describe("The pods to protect. Without it, all of the namespace."),
    qualityProbe: QualityProbeSchema.optional().describe("Where the rules' metrics come from."),
    objectiveEnsurances: RulesSchema.describe("Up to 100 rules."),
    objectiveEnsurance: RulesSchema.describe("Another spelling of objectiveEnsurances."),
  }),
  status: QosStatusSchema.optional().describe("Written by the agents."),
});
export type PodQosPolicy = KubeObject & z.input<typeof PodQosPolicySchema>;
