import type { Ehpa } from "../../api/autoscaling/ehpa.js";
import { DEFAULT_METRIC, type MetricSpec, type MetricTarget } from "../../api/kubernetes/hpa.js";
import { MAX_LABEL_LENGTH, shortName } from "../../api/kubernetes/short-name.js";
import { requestMillis, toMillis, type PodRequests } from "./requests.js";

/** A metric whose total for the workload can be forecast, and then divided among replicas. */
export interface ForecastMetric {
  /** Crane's name for it, such as `resource.cpu`. It is a valid label value, and unique in its autoscaler. */
  readonly identifier: string;
  readonly metric: MetricSpec;
}

/** Whether the calendar is the autoscaler's only trigger. */
export const isCronOnly = ({ metrics, crons }: Ehpa["spec"]): boolean => !metrics?.length && Boolean(crons?.length);

export function metricsOf(spec: Ehpa["spec"]): readonly MetricSpec[] {
  return spec.metrics?.length ? spec.metrics : isCronOnly(spec) ? [] : [DEFAULT_METRIC];
}

export const METRIC_FIELDS = {
  Resource: "resource",
  ContainerResource: "containerResource",
  Pods: "pods",
  Object: "object",
  External: "external",
} as const;

const FIELD_BY_TYPE = new Map(Object.entries(METRIC_FIELDS));

export const fieldOf = ({ type }: MetricSpec) => FIELD_BY_TYPE.get(type);

export function targetOf(metric: MetricSpec): MetricTarget | undefined {
  const field = fieldOf(metric);
  return field && metric[field]?.target;
}

/** The resource that a metric measures, and in which container. */
export function resourceOf({ type, resource, containerResource }: MetricSpec) {
  const source: { name: string; container?: string } | undefined =
    type === "Resource" ? resource : type === "ContainerResource" ? containerResource : undefined;
  return source;
}

function baseIdentifier(metric: MetricSpec): string | undefined {
  const { type, pods, external } = metric;
  const resource = resourceOf(metric)?.name;
  if (resource === "cpu" || resource === "memory")
    return `${type === "Resource" ? "" : "container-"}resource.${resource}`;
  if (type === "Pods" && pods) return `pods.${pods.metric.name}`;
  // A `Value` target says nothing of what one replica can carry.
  if (type === "External" && external?.target.averageValue !== undefined) return `external.${external.metric.name}`;
  return undefined;
}

/** None if prediction is off. A second metric of the same name gets `.2`. */
export function forecastMetrics(spec: Ehpa["spec"]): ForecastMetric[] {
  const counts = new Map<string, number>();
  return (spec.prediction === undefined ? [] : metricsOf(spec)).flatMap((metric) => {
    const base = baseIdentifier(metric)
      ?.replaceAll(/[^\w.-]/g, "_")
      .replace(/[_.-]+$/, "");
    if (base === undefined) return [];
    const count = (counts.get(base) ?? 0) + 1;
    counts.set(base, count);
    return { identifier: shortName(count === 1 ? base : `${base}.${count}`, MAX_LABEL_LENGTH), metric };
  });
}

/** What one replica is meant to carry, in thousandths. Undefined if that takes a request that no pod has. */
export function perReplicaMillis(metric: MetricSpec, pods: readonly PodRequests[]): number | undefined {
  const { averageValue, averageUtilization = 0 } = targetOf(metric) ?? {};
  if (averageValue !== undefined) return toMillis(averageValue) || undefined;
  const { name = "", container } = resourceOf(metric) ?? {};
  const requests = pods.flatMap((pod) => requestMillis(pod, name, container) ?? []);
  const total = requests.reduce((sum, request) => sum + request, 0);
  return Math.trunc((total * averageUtilization) / 100 / requests.length) || undefined;
}
