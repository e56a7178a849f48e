import type { LabelSelector } from "../../api/kubernetes/schemas.js";
import type { StringMap } from "../../api/kubernetes/objects.js";

export const MAX_WINDOW_SECONDS = 300;

export interface Window {
  readonly seconds: number;
  readonly statistic: "Mean" | "Max" | "Percentile";
  /** From 1 to 100, for `Percentile`. */
  readonly percentile?: number | undefined;
}

export interface Reading {
  readonly labels: StringMap;
  readonly value: number;
}

export interface Readings {
  /** One entry per series: its latest sample, or the window's statistic. Empty when missing or expired. */
  read(metric: string, selector?: LabelSelector, window?: Window): readonly Reading[];
}

/** The name under which a probe's result is stored, so that equal names in two policies do not clash. */
export const probeMetric = (policyKey: string, name: string): string => `${policyKey}/${name}`;
