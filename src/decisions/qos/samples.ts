import type { StringMap } from "../../api/kubernetes/objects.js";
import type { LabelSelector } from "../../api/kubernetes/schemas.js";
import type { QosPod } from "./pod.js";

export const MAX_WINDOW_SECONDS = 300;

export interface SampleWindow {
  readonly seconds: number;
  readonly statistic: "Mean" | "Max" | "Percentile";
  /** From 1 to 100, for `Percentile`. */
  readonly percentile?: number | undefined;
}

export interface MetricSample {
  readonly labels: StringMap;
  readonly value: number;
}

export interface SampleReader {
  /** Returns each series' latest value, or its statistic over the window. Expired series are left out. */
  read(metric: string, selector?: LabelSelector, window?: SampleWindow): readonly MetricSample[];
}

/** The name under which a probe's result is stored, so that equal names in two policies do not clash. */
export const probeMetric = (policyKey: string, name: string): string => `${policyKey}/${name}`;

/** A value that was not measured is undefined, and never zero. */
export interface CgroupUsage {
  readonly cpuMillis?: number | undefined;
  /** The working set. */
  readonly memoryBytes?: number | undefined;
}

export interface PodCgroupUsage extends CgroupUsage {
  /** By container name. */
  readonly containers: ReadonlyMap<string, CgroupUsage>;
}

export type UsageOf = (pod: QosPod) => PodCgroupUsage | undefined;
