import type { HpaSpec, MetricSpec } from "../../../api/kubernetes/hpa.js";
import type { TimeSeries } from "../../forecast/series.js";
import { resourceOf } from "../metrics.js";
import type { PodRequests } from "../requests.js";

/** The period of Kubernetes' HPA controller. */
export const PASS_SECONDS = 15;

/** What every autoscaler of one simulation faces. Times are Unix seconds. */
export interface Scenario {
  readonly from: number;
  readonly to: number;
  /** The workload's total of `metric`. Each sample holds until the next. Without it the workload is idle. */
  readonly load: TimeSeries | undefined;
  readonly metric: MetricSpec;
  /** What one pod can carry, in thousandths of the load's unit. For a resource it is the pod's request. */
  readonly capacityMillis: number;
  readonly startUpSeconds: number;
  /** All of them are ready. */
  readonly initialReplicas: number;
}

/** What an autoscaler does to its HPA and its workload before a pass. */
export interface Orders {
  /** Absent while no HPA acts. With any metric at all, it is taken to have the scenario's. */
  readonly hpa?: HpaSpec;
  /** Written to the scale directly. */
  readonly replicas?: number;
  readonly reason?: string;
}

/** Called once for each pass, in time order. */
export type Steer = (now: number, current: number) => Orders;

export function podRequests({ metric, capacityMillis }: Scenario): PodRequests {
  const { name, container = "main" } = resourceOf(metric) ?? {};
  const requests = name === undefined ? undefined : { [name]: `${capacityMillis}m` };
  return { containers: [{ name: container, requests }], pod: undefined };
}

/** How many samples were taken before `time`, or also at it. */
export function samplesUntil({ times }: TimeSeries, time: number, inclusive: boolean): number {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle]! < time || (inclusive && times[middle] === time)) low = middle + 1;
    else high = middle;
  }
  return low;
}

export const loadAt = (load: TimeSeries | undefined, time: number): number =>
  load?.values[samplesUntil(load, time, true) - 1] ?? 0;
