import type { NodeLoad } from "../../decisions/placement/annotations.js";
import type { LoadMetric } from "../../decisions/placement/policy.js";

export interface KnownNode extends NodeLoad {
  readonly uid: string | undefined;
  /** Its IP addresses and host names. */
  readonly addresses: readonly string[];
}

export interface LoadRequest {
  readonly metric: LoadMetric;
  /** The nodes whose load is asked for. */
  readonly wanted: ReadonlySet<string>;
  /** All nodes of the cluster, by name. */
  readonly nodes: ReadonlyMap<string, KnownNode>;
  readonly now: number;
}

export interface LoadAnswer {
  /** Fractions, by node. A wanted node without usable data is absent. */
  readonly loads: ReadonlyMap<string, number>;
  readonly source: "recording-rules" | "node-exporter" | "metrics-api";
  /** What was asked, and what to do for a node that it did not find. */
  readonly queries: readonly string[];
  readonly remedy: string;
  /** A few `instance` labels that belong to no node. */
  readonly strangers: readonly string[];
}

export interface LoadSource {
  /** Throws if the source cannot be read. */
  read(request: LoadRequest, signal: AbortSignal): Promise<LoadAnswer>;
}

/** Scrape jitter puts the load of an idle node a little below zero. */
const LEAST = -0.05;
const MOST_OF_A_NODE = 1.5;
const MOST_OF_OWN_METRIC = 100;

/** Undefined for a value that no working exporter gives. A metric of the user's own may well exceed 1. */
export function plausibleLoad(value: number, isShareOfNode: boolean): number | undefined {
  if (!(value >= LEAST && value <= (isShareOfNode ? MOST_OF_A_NODE : MOST_OF_OWN_METRIC))) return undefined;
  return Math.max(0, isShareOfNode ? Math.min(1, value) : value);
}
