import type { NodeLoad } from "../../decisions/placement/annotations.js";
import type { LoadMetric } from "../../decisions/placement/policy.js";

export interface MonitoredNode extends NodeLoad {
  readonly uid: string | undefined;
  /** Its IP addresses and host names. */
  readonly addresses: readonly string[];
}

export interface LoadRequest {
  readonly metric: LoadMetric;
  /** The nodes whose load is asked for. */
  readonly wanted: ReadonlySet<string>;
  /** All nodes of the cluster, by name. */
  readonly nodes: ReadonlyMap<string, MonitoredNode>;
  readonly now: number;
}

export interface LoadResult {
  /** Fractions, by node. A wanted node without usable data is absent. */
  readonly loads: ReadonlyMap<string, number>;
  readonly source: "recording-rules" | "node-exporter" | "metrics-api";
  /** The queries that were sent, and what to do about a node that they did not find. */
  readonly queries: readonly string[];
  readonly remedy: string;
  /** A few `instance` labels that belong to no node. */
  readonly unmatchedInstances: readonly string[];
}

export interface LoadSource {
  /** Throws if the source cannot be read. */
  read(request: LoadRequest, signal: AbortSignal): Promise<LoadResult>;
}

/** Scrape jitter puts the load of an idle node a little below zero. */
const MIN_LOAD = -0.05;
const MAX_NODE_SHARE = 1.5;
const MAX_CUSTOM_METRIC = 100;

/** Undefined for a value that no working exporter gives. A metric of the user's own may well exceed 1. */
export function plausibleLoad(value: number, isShareOfNode: boolean): number | undefined {
  if (!(value >= MIN_LOAD && value <= (isShareOfNode ? MAX_NODE_SHARE : MAX_CUSTOM_METRIC))) return undefined;
  return Math.max(0, isShareOfNode ? Math.min(1, value) : value);
}
