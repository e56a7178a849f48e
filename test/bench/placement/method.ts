import type { BoundPod, SimulatedNode } from "./cluster.js";
import type { Workload } from "./workloads.js";

/** All that a method may know of a pod: not its usage, nor when it will end. */
export type PodSpec = Omit<Workload, "usage">;

/** What is added to the stock scheduler. */
export interface Method {
  /** A plugin's filter: the scheduler searches on until enough nodes have passed it. */
  admits?(node: SimulatedNode): boolean;
  /** An extender's filter: it gets only the nodes that the search found. */
  filter?(pod: PodSpec, nodes: readonly SimulatedNode[], now: number): SimulatedNode[];
  /** Weighted points, in the order of `nodes`. */
  score(pod: PodSpec, nodes: readonly SimulatedNode[], now: number): number[];
  annotated?(now: number): void;
  bound?(pod: PodSpec, binding: BoundPod): void;
  ended?(binding: BoundPod): void;
  /** The scheduler's queue is empty, so its bindings have time to show. */
  idle?(): void;
}

export type MethodFactory = (nodes: readonly SimulatedNode[]) => Method;

export const requestsAlone: MethodFactory = () => ({ score: (_, nodes) => nodes.map(() => 0) });
