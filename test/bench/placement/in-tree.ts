// What a stock kube-scheduler 1.37 does by itself with the replicas of a Deployment, in one zone.
import type { BoundPod, SimulatedNode } from "./cluster.js";
import { NODE } from "./scenario.js";
import type { Size } from "./workloads.js";

const SPREAD_WEIGHT = 2;
const HOSTNAME_MAX_SKEW = 3;

export const subsetSize = (nodes: number): number =>
  Math.max(100, Math.floor((nodes * Math.max(5, 50 - Math.floor(nodes / 125))) / 100));

export const fitsByRequests = ({ requested }: SimulatedNode, { cpu, memory }: Size): boolean =>
  requested.cpu + cpu <= NODE.cpu && requested.memory + memory <= NODE.memory && requested.pods < NODE.pods;

const balance = (cpu: number, memory: number) =>
  Math.trunc((1 - Math.abs(cpu / NODE.cpu - memory / NODE.memory) / 2) * 100);

/** Least allocated plus balanced allocation, each at weight 1. */
export function resourcePoints({ requested }: SimulatedNode, requests: Size): number {
  const cpu = requested.cpu + requests.cpu;
  const memory = requested.memory + requests.memory;
  const freeCpu = Math.trunc(((NODE.cpu - cpu) * 100) / NODE.cpu);
  const freeMemory = Math.trunc(((NODE.memory - memory) * 100) / NODE.memory);
  const improvement = balance(cpu, memory) - balance(requested.cpu, requested.memory);
  return Math.trunc((freeCpu + freeMemory) / 2) + 50 + Math.trunc((50 + improvement) / 2);
}

/** The default topology spread, which shuns nodes that hold the pod's siblings. In the order of `nodes`. */
export function spreadPoints(nodes: readonly SimulatedNode[], siblings: readonly BoundPod[]): number[] {
  const counts = nodes.map(() => 0);
  for (const { node } of siblings) {
    const at = nodes.indexOf(node);
    if (at >= 0) counts[at]++;
  }
  const perSibling = Math.log(nodes.length + 2);
  const raw = (count: number) => Math.round(count * perSibling + HOSTNAME_MAX_SKEW - 1);
  const [least, most] = [raw(Math.min(...counts)), raw(Math.max(...counts))];
  return counts.map((count) => SPREAD_WEIGHT * Math.trunc((100 * (most + least - raw(count))) / most));
}
