// Containers' sizes and times inside the controller's JSON annotations.
import { z } from "zod";
import type { ResourceRequirements } from "../../api/kubernetes/objects.js";
import { formatTime, parseTime } from "../../units/time.js";
import { readAllocations, type Allocations, type PodSize } from "./pod-size.js";
import { requirementsByName } from "./record.js";

/** By container name. */
export type Sizes = ReadonlyMap<string, Allocations>;

export const sizesOf = ({ containers }: PodSize): Sizes => new Map(containers.map((each) => [each.name, each]));

/** A container that `sizes` does not name stays as it is. */
export function withSizes(pod: PodSize, sizes: Sizes): PodSize {
  const containers = pod.containers.map((container) => {
    const { cpu, memory } = sizes.get(container.name) ?? container;
    return { ...container, cpu, memory };
  });
  return { ...pod, containers };
}

export const StoredSizes = z.codec(z.record(z.string(), z.custom<ResourceRequirements>()), z.custom<Sizes>(), {
  decode: (byName) => new Map(Object.entries(byName).map(([name, resources]) => [name, readAllocations(resources)])),
  encode: (sizes) => requirementsByName([...sizes].map(([name, size]) => ({ ...size, name }))),
});

/** RFC 3339 in the annotation, Unix seconds in memory. */
export const StoredTime = z.codec(z.string(), z.number(), { decode: parseTime, encode: formatTime });
