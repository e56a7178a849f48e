// The keys of the IdleNode, Volume and Service recommenders.
import { DAY, durationBetween } from "../../../units/duration.js";
import { describeMemory } from "../../../units/quantity.js";
import { RESOURCES, type Resource } from "../../../units/resources.js";
import { percent } from "../../../units/text.js";
import { numberBetween, readKey, unknownKey, type Config } from "../config-keys.js";
import { readCooldown } from "../settings.js";

export const IDLE_HISTORY_SECONDS = 7 * DAY;

/** A measure is low if its percentile over the week is at most `limit`. */
export interface Threshold {
  readonly key: string;
  readonly limit: number;
  readonly percentile: number;
  readonly format: (value: number) => string;
}

export interface NodeThreshold extends Threshold {
  readonly resource: Resource;
  readonly of: "usage" | "request";
}

export interface TrafficThreshold extends Threshold {
  readonly direction: "receive" | "transfer";
}

export interface ThresholdSettings<T extends Threshold> {
  readonly creationCooldownSeconds: number;
  /** Only those that are on. */
  readonly thresholds: readonly T[];
  /** Samples worth this long are needed to call a measure low. */
  readonly minHistorySeconds: number;
}

export interface VolumeSettings {
  readonly creationCooldownSeconds: number;
  /** How far back a pod that is gone still counts as a user of the claim. */
  readonly unusedForSeconds: number;
}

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

function withThresholds<T extends Threshold>(config: Config, all: readonly T[]): ThresholdSettings<T> {
  return {
    creationCooldownSeconds: readCooldown(config),
    thresholds: all.filter(({ limit }) => limit > 0),
    minHistorySeconds: readKey(config, "min-history", durationBetween(0, IDLE_HISTORY_SECONDS)) ?? 6 * DAY,
  };
}

function parseNodeSettings(config: Config): ThresholdSettings<NodeThreshold> {
  const all = NODE_MEASURES.map(({ percentileKey, ...measure }) => ({
    ...measure,
    limit: readKey(config, measure.key, numberBetween(0, 1, 0.1)) ?? 0,
    percentile: readKey(config, percentileKey, fraction) ?? 0.99,
    format: percent,
  }));
  return withThresholds(config, all);
}

function parseServiceSettings(config: Config): ThresholdSettings<TrafficThreshold> {
  const all = TRAFFIC_MEASURES.map(({ percentileKey, ...measure }) => ({
    ...measure,
    limit: readKey(config, measure.key, numberBetween(0, 1e12, 1024)) ?? 0,
    percentile: readKey(config, percentileKey, fraction) ?? 0.95,
    format: (bytesPerSecond: number) => `${describeMemory(bytesPerSecond)}B/s`,
  }));
  return withThresholds(config, all);
}

function parseVolumeSettings(config: Config): VolumeSettings {
  return {
    creationCooldownSeconds: readCooldown(config),
    unusedForSeconds: readKey(config, "unused-for", durationBetween(0, 90 * DAY)) ?? IDLE_HISTORY_SECONDS,
  };
}

function warningsBeyond(own: readonly string[]) {
  const known = ["creation-cooldown", ...own];
  // The other recommenders write `mem-`, which is as near to `cpu-` as to `memory-`.
  const meant = (key: string) => (key.startsWith("mem-") ? known.filter((each) => !each.startsWith("cpu-")) : known);
  return (config: Config) =>
    Object.keys(config).flatMap((key) => (known.includes(key) ? [] : unknownKey(key, meant(key))));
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
