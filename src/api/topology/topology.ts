import { z } from "zod";
import { allContainers, type KubeObject, type Pod } from "../kubernetes/objects.js";
import {
  describedObject,
  optionalList,
  optionalObject,
  ResourceListSchema,
  StringMapSchema,
} from "../kubernetes/schemas.js";

/** In `attributes`: the kubelet's `reservedSystemCPUs`, or the empty string. */
export const RESERVED_CPUS_ATTRIBUTE = "go.crane.io/reserved-system-cpus";

/**
 * The resource by which a scheduler recognizes pinned pods. Its amount is 0: `managedResources` matches on the
 * name alone, while the scheduler's fit, quotas and the kubelet ignore a zero.
 */
export const PINNING_MARKER = "davit.io/cpu-pinning";

export const hasPinningMarker = ({ spec }: Pod): boolean =>
  allContainers(spec).some(
    ({ resources }) => (resources?.limits?.[PINNING_MARKER] ?? resources?.requests?.[PINNING_MARKER]) !== undefined,
  );

const ZoneSchema = z.object({
  name: z.string().describe("node0, node1 and so on, by NUMA id."),
  type: z.enum(["Node", "Socket", "Core"]).describe("Pods are placed only by zones of type Node."),
  parent: z.string().optional().describe("The zone that holds this one. davit ignores it."),
  attributes: StringMapSchema.optional().describe("Further facts about the zone. davit ignores them."),
  costs: optionalList("The NUMA distance to each zone.", {
    name: z.string().describe("The other zone."),
    value: z.int().describe("The distance to it."),
  }),
  resources: optionalObject("What the zone has.", {
    capacity: ResourceListSchema.optional().describe("All of its resources."),
    allocatable: ResourceListSchema.optional().describe("Capacity less the reservation. Pods do not change it."),
    reservedCPUNums: z.int32().optional().describe("Whole CPUs of this zone that are kept for the system."),
  }),
});
export type TopologyZone = z.input<typeof ZoneSchema>;

export const NodeTopologySchema = describedObject("The NUMA zones of the node of the same name. The agent writes it.", {
  craneManagerPolicy: describedObject("How the node's agent treats CPUs.", {
    cpuManagerPolicy: z.enum(["None", "Static"]).describe("Static where the agent pins CPUs, None where it does not."),
    topologyManagerPolicy: z
      .enum(["None", "SingleNUMANodePodLevel"])
      .default("SingleNUMANodePodLevel")
      .describe("None lets a pod that states no preference span zones."),
  }),
  reserved: ResourceListSchema.optional().describe("What the kubelet keeps for itself and the system."),
  attributes: StringMapSchema.optional().describe("Further facts, such as the kubelet's reserved CPUs."),
  zones: z.array(ZoneSchema).optional().describe("One for each NUMA node."),
});
export type NodeTopology = KubeObject & z.input<typeof NodeTopologySchema>;
