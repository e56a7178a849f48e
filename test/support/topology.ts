import { TOPOLOGY_RESULT, TOPOLOGY_RESULT_ANNOTATION } from "../../src/api/topology/topology-request.js";
import { pendingPod } from "./placement.js";

export const POLICY = "topology.crane.io/cpu-policy";

/** A node's zones of these sizes, with `reserved` CPUs of the first kept for the system. */
export const topologyOf = (name: string, sizes = [8, 8], { reserved = 1, policy = {} } = {}): any => ({
  apiVersion: "topology.crane.io/v1alpha1",
  kind: "NodeResourceTopology",
  metadata: { name },
  craneManagerPolicy: { cpuManagerPolicy: "Static", topologyManagerPolicy: "SingleNUMANodePodLevel", ...policy },
  zones: sizes.map((cpus, index) => {
    const kept = index === 0 ? reserved : 0;
    const resources = {
      capacity: { cpu: String(cpus) },
      allocatable: { cpu: String(cpus - kept) },
      reservedCPUNums: Math.ceil(kept),
    };
    return { name: `node${index}`, type: "Node", resources };
  }),
});

export function pinnedPod(name: string, cpus: number, annotations: Record<string, string> = {}): any {
  const pod = pendingPod(name);
  const amounts = { cpu: String(cpus) };
  return {
    ...pod,
    metadata: { ...pod.metadata, annotations: { [POLICY]: "exclusive", ...annotations } },
    spec: { containers: [{ name: "app", image: "app", resources: { requests: amounts, limits: amounts } }] },
  };
}

export const resultIn = (zone: string, cpus: number) => ({
  [TOPOLOGY_RESULT_ANNOTATION]: TOPOLOGY_RESULT.format([{ zone, cpus }]),
});
