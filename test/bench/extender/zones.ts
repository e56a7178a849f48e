// Zones for the synthetic cluster: two of 32 CPUs on each node, and up to ten pinned pods of 6 CPUs.
import { pinnedPod, resultIn, topologyOf } from "../../support/topology.js";
import { NODE_COUNT, nodeNames, podOf } from "./cluster.js";

const CPUS = 6;

export const topologies = () => nodeNames.map((name) => topologyOf(name, [32, 32]));

const SHAPE = pinnedPod("", CPUS);

/** As large as a pinned pod, but it does not ask. */
export const wholeCpuPodOf = (index: number) => ({ ...podOf(index), spec: SHAPE.spec });

export function pinnedPodOf(index: number) {
  const { metadata, ...pod } = wholeCpuPodOf(index);
  return { ...pod, metadata: { ...metadata, annotations: SHAPE.metadata.annotations } };
}

/** Takes the pods in the order of `boundPods`. One node in eleven ends up full. */
export function* withPinnedPods(pods: Iterable<any>) {
  let index = 0;
  for (const pod of pods) {
    const [node, nth] = [index % NODE_COUNT, Math.floor(index++ / NODE_COUNT)];
    const annotations = { ...SHAPE.metadata.annotations, ...resultIn(`node${nth % 2}`, CPUS) };
    yield nth < node % 11
      ? { ...pod, metadata: { ...pod.metadata, annotations }, spec: { ...pod.spec, ...SHAPE.spec } }
      : pod;
  }
}
