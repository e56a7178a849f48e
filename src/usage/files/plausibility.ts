import { quote } from "../../units/errors.js";
import { MI } from "../../units/quantity.js";
import type { Resource } from "../../units/resources.js";
import { describeImpossible, MOST_POSSIBLE, type ImpossibleSample } from "../impossible.js";
import type { WorkloadSeries } from "../series.js";

const KUBERNETES_NAME = /^(?:[a-z\d](?:[a-z\d.-]*[a-z\d])?)?$/;
const IMPLAUSIBLE_CORES = 256;

/** The series without the samples that no container can have produced. */
export function withoutImpossible(
  all: readonly WorkloadSeries[],
  onWarning: (message: string) => void,
): WorkloadSeries[] {
  let first: ImpossibleSample | undefined;
  const kept = all.flatMap((series) => {
    const { namespace, pod, container, resource } = series;
    if (peakOf([series], resource) <= MOST_POSSIBLE[resource]) return series;
    const [times, values] = [Float64Array.from(series.times), Float64Array.from(series.values)];
    const isPossible = (_: number, index: number) => (values[index] ?? 0) <= MOST_POSSIBLE[resource];
    const at = values.findIndex((value, index) => !isPossible(value, index));
    first ??= { namespace, pod, container, resource, time: times[at] ?? 0, value: values[at] ?? 0 };
    return values.some(isPossible)
      ? { ...series, times: times.filter(isPossible), values: values.filter(isPossible) }
      : [];
  });
  if (first !== undefined)
    onWarning(`${describeImpossible(first)}; if the values have another unit, put it in the heading`);
  return kept;
}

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
