import { quote } from "../../units/errors.js";
import { MI } from "../../units/quantity.js";
import type { Resource } from "../../units/resources.js";
import type { WorkloadSeries } from "../series.js";

const KUBERNETES_NAME = /^(?:[a-z\d](?:[a-z\d.-]*[a-z\d])?)?$/;
const IMPLAUSIBLE_CORES = 256;

/** Warnings about usage that could be read, but may not be what its author meant. */
export function plausibilityWarnings(series: readonly WorkloadSeries[]): string[] {
  const [peakCores, peakBytes] = [peakOf(series, "cpu"), peakOf(series, "memory")];
  const invalidName = series
    .flatMap(({ namespace, workload, pod, container }) => [namespace, workload, pod, container])
    .find((name) => !KUBERNETES_NAME.test(name));
  const fixUnit = "if the values have another unit, put it in the heading, as in";
  return [
    peakCores > IMPLAUSIBLE_CORES && `a container uses ${peakCores} cores; ${fixUnit} cpu_millicores`,
    peakBytes > 0 && peakBytes < MI && `no container uses more than ${peakBytes} bytes; ${fixUnit} memory_mib`,
    invalidName !== undefined &&
      `${quote(invalidName)} is not a valid Kubernetes name; it is counted separately from its other spellings`,
  ].filter((warning) => warning !== false);
}

function peakOf(series: readonly WorkloadSeries[], wanted: Resource): number {
  let peak = 0;
  for (const { resource, values } of series) {
    if (resource !== wanted) continue;
    for (let index = 0; index < values.length; index++) peak = Math.max(peak, values[index] ?? 0);
  }
  return peak;
}
