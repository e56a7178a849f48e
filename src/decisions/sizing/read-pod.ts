import {
  isNativeSidecar,
  type Container,
  type PodSpec,
  type ResourceRequirements,
} from "../../api/kubernetes/objects.js";
import type { Resource } from "../../units/resources.js";
import { exactAmount, exactAmounts } from "./amounts.js";
import type { Allocation, Allocations, ContainerSize, PodSize } from "./pod-size.js";
import type { NamespaceLimits } from "./rules.js";

function stated(resources: ResourceRequirements | undefined, resource: Resource): Allocation {
  return {
    request: exactAmount(resource, resources?.requests?.[resource]),
    limit: exactAmount(resource, resources?.limits?.[resource]),
  };
}

/** The amounts as written, with no defaults. */
export function readAllocations(resources: ResourceRequirements | undefined): Allocations {
  return { cpu: stated(resources, "cpu"), memory: stated(resources, "memory") };
}

/** Throws an InputError for a quantity that is none. */
export function readPodSize({ containers, initContainers, resources, overhead }: PodSpec): PodSize {
  const read = (container: Container, role: ContainerSize["role"]): ContainerSize => {
    const { cpu, memory } = readAllocations(container.resources);
    return { name: container.name, role, cpu, memory };
  };
  const sizes = (initContainers ?? []).map((each) => read(each, isNativeSidecar(each) ? "sidecar" : "init"));
  for (const container of containers ?? []) sizes.push(read(container, "app"));
  const statesAny = resources != null && Object.keys({ ...resources.requests, ...resources.limits }).length > 0;
  return {
    containers: sizes,
    podLevel: statesAny ? readAllocations(resources) : undefined,
    overhead: exactAmounts(overhead),
  };
}

/**
 * The pod as the API server will check it: a limit stands in for a missing request, and LimitRanges supply the rest.
 * A pod mostly arrives so, but a sidecar that another webhook has just injected gets its defaults only after davit.
 */
export function withDefaults(pod: PodSize, { defaultRequests, defaultLimits }: NamespaceLimits): PodSize {
  const filled = ({ request, limit }: Allocation, resource: Resource): Allocation => ({
    request: request ?? limit ?? defaultRequests[resource],
    limit: limit ?? defaultLimits[resource],
  });
  const containers = pod.containers.map(({ name, role, cpu, memory }) => ({
    name,
    role,
    cpu: filled(cpu, "cpu"),
    memory: filled(memory, "memory"),
  }));
  return { containers, podLevel: pod.podLevel, overhead: pod.overhead };
}
