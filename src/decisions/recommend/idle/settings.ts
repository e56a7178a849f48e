// The keys of the IdleNode, Volume and Service recommenders.
import { DAY, durationBetween } from "../../../units/duration.js";
import { describeMemory } from "../../../units/quantity.js";
import { RESOURCES, type Resource } from "../../../units/resources.js";
import { percent } from "../../../units/text.js";
import { numberBetween, readKey, unknownKeyWarnings, type RecommenderConfig } from "../config-keys.js";
import { readCooldown } from "../settings.js";

export const IDLE_HISTORY_SECONDS = 7 * DAY;

/** A measure is low if its percentile over the week is at most `limit`. */
export interface IdleThreshold {
  readonly key: string;
  readonly limit: number;
  readonly percentile: number;
  readonly format: (value: number) => string;
}

export interface NodeThreshold extends IdleThreshold {
  readonly resource: Resource;
  readonly of: "usage" | "request";
}

export interface TrafficThreshold extends IdleThreshold {
  readonly direction: "receive" | "transfer";
}

export interface ThresholdSettings<T extends IdleThreshold> {
  readonly creationCooldownSeconds: number;
  /** Only those that are on. */
  readonly thresholds: readonly T[];
  /** Samples worth this long are needed to call a measure low. */
  readonly minHistorySeconds: number;
}

export type VolumeSettings = Readonly<ReturnType<typeof parseVolumeSettings>>;

const NODE_MEASURES = RESOURCES.flatMap((resource) =>
  (["usage", "request"] as const).map((of) => ({
    resource,
    of,
    key: `${resource}-${of}-utilization`,
    percentileKey: `${resource}-percentile`,
  })),
);
const TRAFFIC_MEASURES = (["receive", "transfer"] as const).map((direction) => ({
  direction,
  key: `net-${direction}-bytes`,
  percentileKey: `net-${direction}-percentile`,
}));

const fraction = numberBetween(0.01, 1, 0.95);

function withThresholds<T extends IdleThreshold>(config: RecommenderConfig, all: readonly T[]): ThresholdSettings<T> {
  return {
    creationCooldownSeconds: readCooldown(config),
    thresholds: all.filter(({ limit }) => limit > 0),
    minHistorySeconds: readKey(config, "min-history", durationBetween(0, IDLE_HISTORY_SECONDS)) ?? 6 * DAY,
  };
}

function parseNodeSettings(config: RecommenderConfig): ThresholdSettings<NodeThreshold> {
  const all = NODE_MEASURES.map(({ percentileKey, ...measure }) => ({
    ...measure,
    limit: readKey(config, measure.key, numberBetween(0, 1, 0.1)) ?? 0,
    percentile: readKey(config, percentileKey, fraction) ?? 0.99,
    format: percent,
  }));
  return withThresholds(config, all);
}

function parseServiceSettings(config: RecommenderConfig): ThresholdSettings<TrafficThreshold> {
  const all = TRAFFIC_MEASURES.map(({ percentileKey, ...measure }) => ({
    ...measure,
    limit: readKey(config, measure.key, numberBetween(0, 1e12, 1024)) ?? 0,
    percentile: readKey(config, percentileKey, fraction) ?? 0.95,
    format: (bytesPerSecond: number) => `${describeMemory(bytesPerSecond)}B/s`,
  }));
  return withThresholds(config, all);
}

function parseVolumeSettings(config: RecommenderConfig) {
  return {
    creationCooldownSeconds: readCooldown(config),
    /** How far back a pod that is gone still counts as a user of the claim. */
    unusedForSeconds: readKey(config, "unused-for", durationBetween(0, 90 * DAY)) ?? IDLE_HISTORY_SECONDS,
  };
}

function warningsBeyond(own: readonly string[]) {
  const known = ["creation-cooldown", ...own];
  // The other recommenders write `mem-`, which is as near to `cpu-` as to `memory-`.
  const meant = (key: string) => (key.startsWith("mem-") ? known.filter((each) => !each.startsWith("cpu-")) : known);
  return unknownKeyWarnings(known, meant);
}

const keysOf = (measures: readonly { readonly key: string; readonly percentileKey: string }[]) => [
  "min-history",
  ...measures.flatMap(({ key, percentileKey }) => [key, percentileKey]),
];

export const IDLE_KEYS = {
  IdleNode: { parse: parseNodeSettings, warnings: warningsBeyond(keysOf(NODE_MEASURES)) },
  Volume: { parse: parseVolumeSettings, warnings: warningsBeyond(["unused-for"]) },
  Service: { parse: parseServiceSettings, warnings: warningsBeyond(keysOf(TRAFFIC_MEASURES)) },
};
