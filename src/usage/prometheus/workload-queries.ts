import type { Owner } from "../../api/ownership.js";
import { escapeRegex, type Matcher } from "./promql.js";

/** Builds a selector with whatever matchers every query must have. `PrometheusClient.selector` is one. */
export type SelectorBuilder = (metric: string, matchers: readonly Matcher[]) => string;

const POD_SUFFIXES: Readonly<Record<string, string>> = {
  Deployment: "[a-z0-9]+-[a-z0-9]{5}$",
  StatefulSet: "[0-9]+$",
  ReplicaSet: "[a-z0-9]+$",
  DaemonSet: "[a-z0-9]{5}$",
};

/** Matches the names of a workload's pods, past ones included. */
export const podPattern = ({ kind, name }: Owner): string =>
  `^${escapeRegex(name)}-${Object.hasOwn(POD_SUFFIXES, kind) ? POD_SUFFIXES[kind] : ".*"}`;

export interface UsageSubject {
  readonly namespace: string;
  readonly workload: Owner;
  readonly resource: "cpu" | "memory";
  readonly container?: string;
}

/** One series: the cores or bytes that all of a workload's pods use together. */
export function totalUsageQuery(
  { namespace, workload, resource, container }: UsageSubject,
  selector: SelectorBuilder,
): string {
  const matchers: Matcher[] = [
    ["namespace", "=", namespace],
    ["pod", "=~", podPattern(workload)],
    container === undefined ? ["container", "!=", ""] : ["container", "=", container],
  ];
  return resource === "cpu"
    ? `sum(irate(${selector("container_cpu_usage_seconds_total", matchers)}[3m]))`
    : `sum(${selector("container_memory_working_set_bytes", matchers)})`;
}
