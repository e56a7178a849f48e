import type { MetricSpec, MetricTarget } from "../../../api/kubernetes/hpa.js";
import type { Reason } from "../../../api/reason.js";
import { InputError, quote } from "../../../units/errors.js";
import { formatCpu, formatMemory, type Quantity } from "../../../units/quantity.js";
import { fieldOf, METRIC_FIELDS } from "../metrics.js";
import { toMillis } from "../requests.js";
import { isTolerated, proposeFromPods, type PodMetricSample, type ScaleTargetState } from "./pod-proposal.js";

/** What a metric's source said: a sample per pod, the value of an Object or External metric, or why it has none. */
export type MetricReading =
  | { readonly samples: ReadonlyMap<string, PodMetricSample> }
  | { readonly totalMillis: number }
  | { readonly error: string };

export interface ReplicaProposal {
  readonly replicas: number;
  /** The metric, for messages. */
  readonly name: string;
  /** Its entry in `status.currentMetrics`. */
  readonly status: object;
}

interface Measured {
  readonly replicas: number;
  readonly current: Omit<MetricTarget, "type">;
}

const MAX_REPLICAS = 2 ** 31 - 1;

/** The metric with only the field that its type names. Undefined if it lacks that field. */
export function namedSource(metric: MetricSpec): MetricSpec | undefined {
  const field = fieldOf(metric);
  return field && metric[field] && { type: metric.type, [field]: metric[field] };
}

/** The count that one metric asks for, or the reason of the `ScalingActive` condition if it fails. */
export function propose(given: MetricSpec, reading: MetricReading, at: ScaleTargetState): ReplicaProposal | Reason {
  const field = fieldOf(given);
  const source = field && given[field];
  if (field === undefined || source === undefined) {
    const message = `a metric of type ${quote(given.type)} needs one of ${Object.values(METRIC_FIELDS).join(", ")} to match`;
    return { code: "InvalidMetricSourceType", message };
  }
  const { target, ...identity } = source;
  const container = "container" in source ? source.container : undefined;
  const resource = "name" in source ? source.name : undefined;
  const label = "name" in source ? source.name : source.metric.name;
  const name = `${given.type} metric ${label}${container === undefined ? "" : ` of container ${container}`}`;
  try {
    if ("error" in reading) throw new InputError(reading.error);
    const { replicas, current } =
      "samples" in reading
        ? perPod({ resource, container }, target, reading.samples, at)
        : fromTotal(target, reading.totalMillis, at);
    const status = { type: given.type, [field]: { ...identity, current } };
    return { replicas: Math.max(0, Math.min(replicas, MAX_REPLICAS)), name, status };
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return { code: `FailedGet${given.type}Metric`, message: `${name}: ${error.message}` };
  }
}

function perPod(
  subject: { readonly resource?: string; readonly container?: string },
  { averageValue, averageUtilization }: MetricTarget,
  samples: ReadonlyMap<string, PodMetricSample>,
  at: ScaleTargetState,
): Measured {
  const utilization = averageValue === undefined && subject.resource !== undefined;
  const amount = utilization
    ? positive(averageUtilization, "averageUtilization")
    : millis(averageValue, "averageValue");
  const { replicas, meanMillis, level } = proposeFromPods({ ...subject, utilization, amount }, samples, at);
  const inBytes = subject.resource === "memory" && meanMillis % 1000 === 0;
  const mean = inBytes ? formatMemory(meanMillis / 1000) : formatCpu(meanMillis);
  return { replicas, current: { averageValue: mean, ...(utilization && { averageUtilization: level }) } };
}

function fromTotal({ type, value, averageValue }: MetricTarget, totalMillis: number, at: ScaleTargetState): Measured {
  if (averageValue === undefined || (type === "Value" && value !== undefined)) {
    return { replicas: byRatio(totalMillis / millis(value, "value"), at), current: { value: formatCpu(totalMillis) } };
  }
  const perReplica = millis(averageValue, "averageValue");
  // Kubernetes keeps `status.replicas` here, which turns a rollout's surge into the count (kubernetes#138505).
  const tolerated = isTolerated(totalMillis / (perReplica * at.observedReplicas), at.tolerance);
  return {
    replicas: tolerated ? at.current : Math.ceil(totalMillis / perReplica),
    current: { averageValue: formatCpu(Math.ceil(totalMillis / Math.max(at.observedReplicas, 1))) },
  };
}

function byRatio(ratio: number, { current, pods, tolerance }: ScaleTargetState): number {
  if (current === 0) return Math.ceil(ratio);
  if (isTolerated(ratio, tolerance)) return current;
  if (pods.length === 0) throw new InputError("the target has no pods");
  return Math.ceil(ratio * pods.filter(({ phase, ready }) => phase === "Running" && ready?.status === "True").length);
}

const millis = (quantity: Quantity | undefined, field: string) => positive(toMillis(quantity), field);

function positive(amount: number | undefined, field: string): number {
  if (amount === undefined || amount <= 0) throw new InputError(`set target.${field} to an amount above 0`);
  return amount;
}
