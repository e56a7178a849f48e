import { DAY, durationBetween, formatDuration, MINUTE } from "../../units/duration.js";
import { InputError, quote } from "../../units/errors.js";
import { MI } from "../../units/quantity.js";
import { formatAmount, parseAmount, RESOURCES, type Resource } from "../../units/resources.js";
import type { CapPolicy } from "./capping.js";
import {
  CRANE_KEYS,
  keyOf,
  KNOWN_KEYS,
  MISSPELT_MARGIN_KEY,
  numberBetween,
  oneOf,
  parseBoolean,
  readKey,
  unknownKey,
  UTILIZATION_KEYS,
  type RecommenderConfig,
} from "./config-keys.js";
import { DEFAULT_SPECIFICATIONS, parseSpecifications, type SpecificationTable } from "./specification.js";

export const ALGORITHMS = ["davit", "crane", "vpa"] as const;
export type Algorithm = (typeof ALGORITHMS)[number];

export const PROFILES = ["economy", "balanced", "safe"] as const;
export type Profile = (typeof PROFILES)[number];

/** Sizes are in cores or bytes. */
interface CraneSettings {
  readonly percentile: number;
  readonly marginFraction: number;
  readonly bucketSize: number;
  readonly maxValue: number;
}

export interface ResourceSettings {
  readonly historySeconds: number;
  readonly stepSeconds: number;
  readonly targetUtilization: number;
  readonly crane: CraneSettings;
}

export interface RecommenderSettings extends Readonly<Record<Resource, ResourceSettings>> {
  readonly algorithm: Algorithm;
  readonly profile: Profile;
  /** Equal for two settings exactly when a model built under one serves the other. */
  readonly modelKey: string;
  readonly minHistorySeconds: number;
  readonly historyCompletionCheck: boolean;
  /** A workload younger than this gets no recommendation yet. */
  readonly creationCooldownSeconds: number;
  readonly oomProtection: boolean;
  readonly oomBumpRatio: number;
  readonly oomHistorySeconds: number;
  readonly integerCpu: boolean;
  /** Undefined unless `specification` is on. */
  readonly specifications: SpecificationTable | undefined;
  readonly allowed: CapPolicy;
}

export const DEFAULT_MIN_HISTORY_SECONDS = DAY;
const DEFAULT_HISTORY_SECONDS = { davit: 14 * DAY, crane: 7 * DAY, vpa: 8 * DAY };
const CRANE_HISTOGRAM = { cpu: { size: 0.1, max: 100 }, memory: { size: 100 * MI, max: 100_000 * MI } };
const MAX_BUCKETS = 1_000_000;
const MAX_SECONDS = 366 * DAY;
const anyDuration = durationBetween(0, MAX_SECONDS);

function chooseAlgorithm(config: RecommenderConfig): Algorithm {
  const tunesCrane = CRANE_KEYS.some((key) => config[key] !== undefined);
  return readKey(config, "algorithm", oneOf(ALGORITHMS)) ?? (tunesCrane ? "crane" : "davit");
}

function parseCraneSettings(config: RecommenderConfig, resource: Resource): CraneSettings {
  const { size, max } = CRANE_HISTOGRAM[resource];
  const [sizeKey, maxKey] = [keyOf(resource, "histogram-bucket-size"), keyOf(resource, "histogram-max-value")];
  const [least, most] = resource === "cpu" ? [0.0001, 1e6] : [1, 1e15];
  const bucketSize = readKey(config, sizeKey, numberBetween(least, most, size)) ?? size;
  const maxValue = readKey(config, maxKey, numberBetween(least, most, max)) ?? max;
  if (maxValue < bucketSize || maxValue / bucketSize > MAX_BUCKETS) {
    throw new InputError(`${maxKey}: ${maxValue} must be 1 to ${MAX_BUCKETS} times ${sizeKey}, which is ${bucketSize}`);
  }
  const margin = numberBetween(0, 100, 0.15);
  const misspeltMargin = resource === "memory" ? readKey(config, MISSPELT_MARGIN_KEY, margin) : undefined;
  return {
    percentile: readKey(config, keyOf(resource, "request-percentile"), numberBetween(0, 1, 0.99)) ?? 0.99,
    marginFraction: readKey(config, keyOf(resource, "request-margin-fraction"), margin) ?? misspeltMargin ?? 0.15,
    bucketSize,
    maxValue,
  };
}

function parseResourceSettings(config: RecommenderConfig, resource: Resource, algorithm: Algorithm): ResourceSettings {
  const [historyKey, stepKey] = [keyOf(resource, "model-history-length"), keyOf(resource, "sample-interval")];
  const historySeconds =
    readKey(config, historyKey, durationBetween(MINUTE, MAX_SECONDS)) ?? DEFAULT_HISTORY_SECONDS[algorithm];
  const stepSeconds = readKey(config, stepKey, durationBetween(1, DAY)) ?? MINUTE;
  if (stepSeconds > historySeconds) {
    const [step, history] = [stepSeconds, historySeconds].map(formatDuration);
    throw new InputError(`${stepKey}: ${step} is longer than ${historyKey}, which is ${history}; use a shorter one`);
  }
  return {
    historySeconds,
    stepSeconds,
    targetUtilization: readKey(config, keyOf(resource, "target-utilization"), numberBetween(0.01, 1, 0.8)) ?? 1,
    crane: parseCraneSettings(config, resource),
  };
}

function parseAllowed(config: RecommenderConfig): CapPolicy {
  const minAllowed: { [R in Resource]?: number } = {};
  const maxAllowed: { [R in Resource]?: number } = {};
  for (const resource of RESOURCES) {
    const [minKey, maxKey] = [keyOf(resource, "min-allowed"), keyOf(resource, "max-allowed")];
    const [min, max] = [minKey, maxKey].map((key) => readKey(config, key, (text) => parseAmount(resource, text)));
    if (max === 0) throw new InputError(`${maxKey}: ${quote(config[maxKey])} allows nothing; raise or remove it`);
    if (min !== undefined && max !== undefined && min > max) {
      const limit = formatAmount(resource, max);
      throw new InputError(`${minKey}: ${quote(config[minKey])} is above ${maxKey}; use at most ${limit}`);
    }
    if (min !== undefined) minAllowed[resource] = min;
    if (max !== undefined) maxAllowed[resource] = max;
  }
  return { minAllowed, maxAllowed };
}

function describeModel(algorithm: Algorithm, { historySeconds, stepSeconds, crane }: ResourceSettings): string {
  return [historySeconds, stepSeconds, ...(algorithm === "crane" ? [crane.bucketSize, crane.maxValue] : [])].join("/");
}

/** Every recommender has this key. */
export const readCooldown = (config: RecommenderConfig): number =>
  readKey(config, "creation-cooldown", anyDuration) ?? 3 * MINUTE;

/** Reads the Resource recommender's keys. Unknown keys are left to `configWarnings`. */
export function parseSettings(
  config: RecommenderConfig,
  defaults: { readonly minHistorySeconds?: number } = {},
): RecommenderSettings {
  const algorithm = chooseAlgorithm(config);
  const cpu = parseResourceSettings(config, "cpu", algorithm);
  const memory = parseResourceSettings(config, "memory", algorithm);
  const table = readKey(config, "specification-config", (text) => parseSpecifications(text || DEFAULT_SPECIFICATIONS));
  const usesTable = readKey(config, "specification", parseBoolean) ?? false;
  return {
    algorithm,
    profile: readKey(config, "profile", oneOf(PROFILES)) ?? "balanced",
    cpu,
    memory,
    modelKey: `${algorithm} ${describeModel(algorithm, cpu)} ${describeModel(algorithm, memory)}`,
    minHistorySeconds:
      readKey(config, "min-history", anyDuration) ?? defaults.minHistorySeconds ?? DEFAULT_MIN_HISTORY_SECONDS,
    historyCompletionCheck: readKey(config, "history-completion-check", parseBoolean) ?? false,
    creationCooldownSeconds: readCooldown(config),
    oomProtection: readKey(config, "oom-protection", parseBoolean) ?? true,
    oomBumpRatio: readKey(config, "oom-bump-ratio", numberBetween(1, 100, 1.2)) ?? 1.2,
    oomHistorySeconds: readKey(config, "oom-history-length", anyDuration) ?? 7 * DAY,
    integerCpu: readKey(config, "integer-cpu", parseBoolean) ?? false,
    specifications: usesTable ? (table ?? parseSpecifications(DEFAULT_SPECIFICATIONS)) : undefined,
    allowed: parseAllowed(config),
  };
}

const IGNORED_KEYS: Readonly<Record<Algorithm, readonly string[]>> = {
  davit: CRANE_KEYS,
  crane: ["profile"],
  vpa: ["profile", ...CRANE_KEYS, ...UTILIZATION_KEYS],
};

/** One line for each key that is unknown or has no effect. Never throws: bad values are `parseSettings`' to refuse. */
export function configWarnings(config: RecommenderConfig): string[] {
  const named = config.algorithm?.trim();
  const algorithm = named === undefined ? chooseAlgorithm(config) : ALGORITHMS.find((name) => name === named);
  return Object.keys(config).flatMap((key) => {
    if (!KNOWN_KEYS.includes(key)) return unknownKey(key, KNOWN_KEYS);
    if (algorithm === undefined || !IGNORED_KEYS[algorithm].includes(key)) return [];
    return `${key} has no effect on the ${algorithm} algorithm; remove it, or set algorithm to ${key === "profile" ? "davit" : "crane"}`;
  });
}
