import type { StringMap } from "../api/kubernetes/objects.js";
import { formatCpu } from "../units/quantity.js";
import { formatTime } from "../units/time.js";
import { groupVersion, type MetricRequest } from "./request.js";
import { StatusError } from "./status.js";

export interface ExternalValue {
  readonly labels: StringMap;
  readonly value: number;
}

/** An HPA keeps thousandths in 64 bits, and would read more than this as a negative amount. */
const MAX_VALUE = 9e15;

/** Thousandths, rounded up as Kubernetes does, ignoring floating-point error in the last digits. */
export function toMillis(value: number): number {
  if (Math.abs(value) <= MAX_VALUE) return Math.ceil(Number((value * 1000).toPrecision(15)));
  throw new StatusError(503, `the value ${value} is too large for an HPA; divide it in the query`);
}

export function externalList(
  { version, metric }: MetricRequest,
  values: readonly ExternalValue[],
  now: number,
): object {
  const timestamp = formatTime(now);
  const items = values.map(({ labels, value }) => ({
    metricName: metric,
    metricLabels: labels,
    timestamp,
    value: formatCpu(toMillis(value)),
  }));
  return { kind: "ExternalMetricValueList", apiVersion: groupVersion("external", version), metadata: {}, items };
}

/** The same value for each of the pods. */
export function podList(request: MetricRequest, pods: readonly string[], valueMillis: number, now: number): object {
  const { version, namespace, metric, metricSelector: selector } = request;
  const identifier = version === "v1beta1" ? { metricName: metric, selector } : { metric: { name: metric, selector } };
  const sample = { ...identifier, timestamp: formatTime(now), value: formatCpu(valueMillis) };
  const items = pods.map((name) => ({
    describedObject: { apiVersion: "v1", kind: "Pod", namespace, name },
    ...sample,
  }));
  return { kind: "MetricValueList", apiVersion: groupVersion("custom", version), metadata: {}, items };
}
