import type { MetricSpec } from "../../api/kubernetes/hpa.js";
import { fieldOf, resourceOf, targetOf } from "../../decisions/autoscale/metrics.js";
import { requestMillis, toMillis, type PodRequests } from "../../decisions/autoscale/requests.js";
import { InputError, quote } from "../../units/errors.js";
import type { Warn } from "./objects.js";

/** Kubernetes' default target, and so the usual share of a pod that a target leaves in use. */
const USUAL_UTILISATION = 0.8;

export function nameOf(metric: MetricSpec): string {
  const field = fieldOf(metric);
  const source = field && metric[field];
  return source === undefined ? metric.type : "name" in source ? source.name : source.metric.name;
}

/** The metric of that name or position, counted from 1, or else the first. */
export function pickMetric(metrics: readonly MetricSpec[], asked = "1"): MetricSpec {
  const metric = metrics.find((each, index) => asked === nameOf(each) || asked === String(index + 1));
  if (metric !== undefined) return metric;
  throw new InputError(
    `--metric: the autoscaler has no ${quote(asked)}; choose from ${metrics.map(nameOf).join(", ")}`,
  );
}

/** What one pod can carry, in thousandths, where no flag says so. */
export function capacityOf(metric: MetricSpec, requests: PodRequests | undefined, warn: Warn): number {
  const { name, container } = resourceOf(metric) ?? {};
  const requested = requests && name !== undefined ? requestMillis(requests, name, container) : undefined;
  if (requested) return requested;
  const target = toMillis(targetOf(metric)?.averageValue);
  if (target) return Math.round(target / USUAL_UTILISATION);
  const assumed = name === "memory" ? "1Gi" : "1";
  warn(`a pod is taken to request ${assumed} ${nameOf(metric)}; give --pod-request, or add the workload to the file`);
  return toMillis(assumed)!;
}

/** A replayed series does not answer to the count, so the HPA would chase a `Value` target to one of its bounds. */
export function checkReplayable(metric: MetricSpec): void {
  const { averageValue, averageUtilization } = targetOf(metric) ?? {};
  if (averageValue !== undefined || averageUtilization !== undefined) return;
  throw new InputError(
    `${quote(nameOf(metric))} has a Value target, which says nothing of one pod's share; use AverageValue, or --metric`,
  );
}
