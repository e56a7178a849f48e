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

/** Throws an InputError for an invalid quantity. */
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
 * Applies the API server's defaults: a missing request equals the limit, and LimitRanges supply the rest. Most pods
 * arrive with these applied, but a sidecar that another webhook has just injected gets them only after davit runs.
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
