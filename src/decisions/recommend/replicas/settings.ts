// The keys of the Replicas and HPA recommenders.
import { DAY, durationBetween } from "../../../units/duration.js";
import { InputError } from "../../../units/errors.js";
import type { Resource } from "../../../units/resources.js";
import {
  forBoth,
  integerBetween,
  keyOf,
  numberBetween,
  parseBoolean,
  readKey,
  unknownKeyWarnings,
  type RecommenderConfig,
} from "../config-keys.js";
import { DEFAULT_MIN_HISTORY_SECONDS, readCooldown } from "../settings.js";

export const LOAD_HISTORY_SECONDS = 7 * DAY;
/** Kubernetes counts replicas in 32 bits. */
export const MAX_REPLICAS = 2 ** 31 - 1;

export type ReplicasSettings = Readonly<ReturnType<typeof parseReplicasSettings>>;
export type HpaSettings = Readonly<ReturnType<typeof parseHpaSettings>>;

const REPLICAS_KEYS = [
  ...forBoth("percentile", "target-utilization"),
  "creation-cooldown",
  "workload-min-replicas",
  "pod-min-ready-seconds",
  "pod-available-ratio",
  "default-min-replicas",
  "min-history",
  "scale-down-history",
];
const HPA_KEYS = [
  ...REPLICAS_KEYS,
  "predictable",
  "min-cpu-usage-threshold",
  "fluctuation-threshold",
  "min-cpu-target-utilization",
  "max-cpu-target-utilization",
  "max-replicas-factor",
  "reference-hpa",
];

export function parseReplicasSettings(config: RecommenderConfig) {
  const aim = (resource: Resource) => ({
    percentile: readKey(config, keyOf(resource, "percentile"), numberBetween(0.01, 1, 0.95)) ?? 0.95,
    targetUtilization: readKey(config, keyOf(resource, "target-utilization"), numberBetween(0.01, 10, 0.5)) ?? 0.5,
  });
  const count = integerBetween(0, MAX_REPLICAS, 2);
  const history = durationBetween(0, LOAD_HISTORY_SECONDS);
  return {
    cpu: aim("cpu"),
    memory: aim("memory"),
    creationCooldownSeconds: readCooldown(config),
    workloadMinReplicas: readKey(config, "workload-min-replicas", count) ?? 1,
    podMinReadySeconds: readKey(config, "pod-min-ready-seconds", integerBetween(0, LOAD_HISTORY_SECONDS, 30)) ?? 30,
    podAvailableRatio: readKey(config, "pod-available-ratio", numberBetween(0, 1, 0.5)) ?? 0.5,
    floor: Math.max(1, readKey(config, "default-min-replicas", count) ?? 1),
    /** Samples worth this long are needed for any recommendation. */
    minHistorySeconds: readKey(config, "min-history", history) ?? DEFAULT_MIN_HISTORY_SECONDS,
    /** Samples worth this long are needed for one that takes replicas away. */
    scaleDownHistorySeconds: readKey(config, "scale-down-history", history) ?? 6 * DAY,
  };
}

export function parseHpaSettings(config: RecommenderConfig) {
  const percent = integerBetween(1, 1000, 60);
  const minTargetPercent = readKey(config, "min-cpu-target-utilization", percent) ?? 30;
  const maxTargetPercent = readKey(config, "max-cpu-target-utilization", percent) ?? 75;
  if (minTargetPercent > maxTargetPercent) {
    const remedy = `use at most ${maxTargetPercent}, or raise that`;
    throw new InputError(
      `min-cpu-target-utilization: ${minTargetPercent} is above max-cpu-target-utilization; ${remedy}`,
    );
  }
  return {
    ...parseReplicasSettings(config),
    predictable: readKey(config, "predictable", parseBoolean) ?? false,
    minPeakCores: readKey(config, "min-cpu-usage-threshold", numberBetween(0, 1e6, 1)) ?? 1,
    minFluctuation: readKey(config, "fluctuation-threshold", numberBetween(0, 1e6, 1.5)) ?? 1.5,
    minTargetPercent,
    maxTargetPercent,
    maxReplicasFactor: readKey(config, "max-replicas-factor", numberBetween(1, 1000, 3)) ?? 3,
    referenceHpa: readKey(config, "reference-hpa", parseBoolean) ?? true,
  };
}

export const replicasWarnings = unknownKeyWarnings(REPLICAS_KEYS);
export const hpaWarnings = unknownKeyWarnings(HPA_KEYS);
