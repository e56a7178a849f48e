// The fleet's workloads, pods, Recommendations and nodes, as the controller and the agents would have left them.
import type { KubeObject, Node } from "../../api/kubernetes/objects.js";
import { ELASTIC_RESOURCES, HOT_VALUE_ANNOTATION, RULES_ANNOTATION } from "../../api/names.js";
import { NODES, PODS } from "../../api/resources.js";
import { formatHotValue, formatLoad } from "../../decisions/placement/annotations.js";
import { DEFAULT_LOAD_POLICY } from "../../decisions/placement/policy.js";
import { HOUR } from "../../units/duration.js";
import { TimeZone } from "../../units/zone.js";
import { ownedBy, podSpecOf, recommendationFor, typeOf } from "./cluster.js";
import { podNames, type FleetWorkload } from "./fleet.js";
import type { DemoContainer } from "./workloads.js";

const FLEET_NODES = [
  { name: "batch-1", cpu: 0.14, memory: 0.22, hot: 0, reclaimed: ["18", "60Gi"] },
  { name: "batch-2", cpu: 0.27, memory: 0.31, hot: 1, reclaimed: ["12", "48Gi"] },
  {
    name: "general-1",
    cpu: 0.78,
    memory: 0.52,
    hot: 0,
    reclaimed: ["0", "8Gi"],
    rules: "NodeQOS/cpu-ceiling/over-60-percent=firing",
  },
  {
    name: "general-2",
    cpu: 0.41,
    memory: 0.61,
    hot: 2,
    reclaimed: ["6", "12Gi"],
    rules: "NodeQOS/memory-guard/over-60-percent=preview",
  },
  { name: "general-3", cpu: 0.33, memory: 0.38, hot: 0, reclaimed: ["9", "36Gi"] },
  { name: "general-4", cpu: 0.08, memory: 0.12, hot: 3, reclaimed: ["21", "72Gi"] },
  { name: "data-1", cpu: 0.22, memory: 0.48, hot: 0 },
  { name: "data-2", cpu: 0.19, memory: 0.44, hot: 0 },
];
const BATCH_NODES = 2;

export function fleetNodes(now: number): Node[] {
  return FLEET_NODES.map(({ name, hot, reclaimed, rules, ...load }) => {
    const loadAnnotations = DEFAULT_LOAD_POLICY.metrics.flatMap(({ name: metric, meaning }) => {
      if (meaning === undefined) return [];
      const peakFactor = 1 + Math.log1p((meaning.peakSeconds ?? 0) / HOUR) / 15;
      return [[metric, formatLoad(load[meaning.resource] * peakFactor, now, TimeZone.UTC)] as const];
    });
    const annotations = {
      ...Object.fromEntries(loadAnnotations),
      [HOT_VALUE_ANNOTATION]: formatHotValue(hot, now, TimeZone.UTC),
      ...(rules && { [RULES_ANNOTATION]: rules }),
    };
    const capacity = { cpu: "32", memory: "128Gi", ...(reclaimed && elasticResources(reclaimed[0], reclaimed[1])) };
    return { ...typeOf(NODES), metadata: { name, annotations }, status: { capacity, allocatable: capacity } };
  });
}

const elasticResources = (cpu: string | number = 0, memory: string | number = 0) => ({
  [ELASTIC_RESOURCES.cpu]: cpu,
  [ELASTIC_RESOURCES.memory]: memory,
});

const asElastic = ({ name, resources: { requests } }: DemoContainer) => ({
  name,
  resources: { requests: elasticResources(requests?.cpu, requests?.memory) },
});

export function objectsOfWorkload(workload: FleetWorkload): KubeObject[] {
  const { namespace, kind, name, containers, days, elastic } = workload;
  const type = { apiVersion: kind === "Job" ? "batch/v1" : "apps/v1", kind };
  const spec = podSpecOf(containers);
  const pods = podNames(workload).map((pod, index) => ({
    ...typeOf(PODS),
    metadata: { namespace, name: pod, ownerReferences: ownedBy(type, name) },
    spec: {
      containers: elastic ? containers.map(asElastic) : spec.containers,
      nodeName: FLEET_NODES[index % (elastic ? BATCH_NODES : FLEET_NODES.length)]?.name,
    },
  }));
  const recommendation = recommendationFor(namespace, { ...type, name }, containers, days);
  const object = { ...type, metadata: { namespace, name }, spec: { template: { spec } } };
  return [object, recommendation, ...pods];
}
