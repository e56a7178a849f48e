// How much a node can give one pod: its allocatable resources, less the requests of its DaemonSets.
import type { PodSpec } from "../../api/kubernetes/objects.js";
import { intern } from "../../units/intern.js";
import type { Resource } from "../../units/resources.js";
import {
  isTransient,
  nodeConstraintsOf,
  selects,
  tolerates,
  type NodeConstraints,
  type SlimNode,
} from "./node-selection.js";
import { podTotal, readPodSize, withAllocations, type PodSize } from "./pod-size.js";
import type { NodeRoom } from "./rules.js";

/** The pod that a DaemonSet puts on each of its nodes. */
export interface DaemonPod {
  readonly constraints: NodeConstraints;
  readonly requests: Readonly<Record<Resource, number>>;
}

/** What the scheduler counts for the pod. */
export const scheduledRequest = (pod: PodSize, resource: Resource): number =>
  (podTotal(pod, resource).request ?? 0) + (pod.overhead[resource] ?? 0);

export function daemonPodOf(template: PodSpec): DaemonPod {
  const size = readPodSize(template);
  // In a template, a missing request has not been set to the limit yet.
  const requestOf = (resource: Resource) =>
    scheduledRequest(
      withAllocations(size, resource, ({ [resource]: { request, limit } }) => ({ request: request ?? limit, limit })),
      resource,
    );
  const requests = { cpu: requestOf("cpu"), memory: requestOf("memory") };
  return intern({ constraints: nodeConstraintsOf(template), requests });
}

export function roomOn(node: SlimNode, daemons: readonly DaemonPod[]): NodeRoom {
  let { cpu = Infinity, memory = Infinity } = node.shape.allocatable;
  for (const { constraints, requests } of daemons) {
    if (!selects(constraints, node)) continue;
    if (!node.shape.taints.every((taint) => isTransient(taint) || tolerates(constraints, taint))) continue;
    cpu -= requests.cpu;
    memory -= requests.memory;
  }
  return { cpu: Math.max(0, cpu), memory: Math.max(0, memory) };
}

/**
 * The room on the nodes that the pod may run on, without those that another exceeds in both resources. Nodes that are
 * cordoned or unwell count only if there is no other, since the pod then waits for them.
 */
export function roomsFor(pod: NodeConstraints, nodes: Iterable<SlimNode>, daemons: readonly DaemonPod[]): NodeRoom[] {
  const [now, later]: [SlimNode[], SlimNode[]] = [[], []];
  for (const node of nodes) {
    if (!selects(pod, node)) continue;
    // A pod with a `nodeName` does not pass the scheduler.
    const barring = pod.nodeName ? [] : node.shape.taints.filter((taint) => !tolerates(pod, taint));
    if (barring.every(isTransient)) (barring.length === 0 ? now : later).push(node);
  }
  let largest: NodeRoom[] = [];
  for (const node of now.length > 0 ? now : later) {
    const room = roomOn(node, daemons);
    if (!largest.some((other) => covers(other, room))) largest = [...largest.filter((old) => !covers(room, old)), room];
  }
  return largest;
}

export const covers = (room: NodeRoom, { cpu, memory }: NodeRoom): boolean => room.cpu >= cpu && room.memory >= memory;
