import type { Owner } from "../workloads/ownership.js";
import { escapeRegex, type Matcher } from "./selectors.js";

/** Builds a selector with whatever matchers every query must have. `PrometheusClient.selector` is one. */
export type SelectorBuilder = (metric: string, matchers: readonly Matcher[]) => string;

const POD_SUFFIXES: Readonly<Record<string, string>> = {
  Deployment: "[a-z0-9]+-[a-z0-9]{5}$",
  StatefulSet: "[0-9]+$",
  ReplicaSet: "[a-z0-9]+$",
  DaemonSet: "[a-z0-9]{5}$",
};

/** The API server cuts what comes before a generated name's five random characters to this. */
const MAX_PREFIX_LENGTH = 58;
const LONGEST_HASH = "-0123456789-";

/** Matches the names of a workload's pods, past ones included. */
export function podPattern({ kind, name }: Owner): string {
  if (kind !== "StatefulSet" && name.length >= MAX_PREFIX_LENGTH) {
    return `^${escapeRegex(name.slice(0, MAX_PREFIX_LENGTH))}[a-z0-9]{5}$`;
  }
  if (kind === "Deployment" && name.length + LONGEST_HASH.length > MAX_PREFIX_LENGTH) {
    return `^${escapeRegex(name)}-[a-z0-9]*-?[a-z0-9]{5}$`;
  }
  return `^${escapeRegex(name)}-${Object.hasOwn(POD_SUFFIXES, kind) ? POD_SUFFIXES[kind] : ".*"}`;
}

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
    container === undefined ? ["container", "!~", "|POD"] : ["container", "=", container],
  ];
  const usage =
    resource === "cpu"
      ? `irate(${selector("container_cpu_usage_seconds_total", matchers)}[3m])`
      : selector("container_memory_working_set_bytes", matchers);
  // Two jobs often scrape the same kubelet.
  return `sum(max by (pod, container) (${usage}))`;
}
