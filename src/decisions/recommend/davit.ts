import { DAY, formatDuration } from "../../units/duration.js";
import { describeMemory, formatCpu, MI } from "../../units/quantity.js";
import { describeAmount, type Resource } from "../../units/resources.js";
import { describePercent, describeUtilization, type ResourceEstimate } from "./estimate.js";
import { mergeSlices, peakOf, spanSeconds, type HistorySlice } from "./history.js";
import { DAVIT_CPU_BUCKETS } from "./sampling.js";
import type { Profile, RecommenderSettings } from "./settings.js";

/** What a profile pays to avoid a shortage. No figure falls from one profile to the next, so no target does. */
interface ProfileWeights {
  /** The cost of a core of unmet demand, in reserved cores. */
  readonly unmetCost: number;
  /** The cost of being above the request at all, in reserved cores. */
  readonly overCost: number;
  readonly cpuMargin: number;
  readonly memoryMargin: number;
  /** Further Mi of headroom, per square root of the peak in Mi: small working sets vary more for their size. */
  readonly memorySpread: number;
}

const PROFILE_WEIGHTS: Readonly<Record<Profile, ProfileWeights>> = {
  economy: { unmetCost: 25, overCost: 1, cpuMargin: 0, memoryMargin: 0.02, memorySpread: 2 },
  balanced: { unmetCost: 25, overCost: 10, cpuMargin: 0, memoryMargin: 0.04, memorySpread: 5 },
  safe: { unmetCost: 100, overCost: 100, cpuMargin: 0.15, memoryMargin: 0.15, memorySpread: 10 },
};

/** Long enough that last week's peak day still counts. */
const CPU_HALF_LIFE_SECONDS = 4 * DAY;
const CPU_STEP_MILLIS = 5;
const FLOOR = { cpu: 10, memory: 32 * MI } as const;

/** An amount in millicores or bytes, before target utilization, rounding and the floor. */
interface Need {
  readonly amount: number;
  readonly basis: string;
}

/** A level that CPU usage reached, and what a request of that size would have left uncovered. */
interface CpuLevel {
  readonly cores: number;
  readonly timeOver: number;
  readonly meanUnmetCores: number;
}

/** The levels of the history, highest first. Recent slices count more. */
function cpuLevels(slices: readonly HistorySlice[]): CpuLevel[] {
  const newest = slices.at(-1)?.start ?? 0;
  const histogram = mergeSlices(slices, ({ start }) => 2 ** ((start - newest) / CPU_HALF_LIFE_SECONDS));
  const [total, peak] = [histogram.totalWeight(), peakOf(slices)];
  const shares: (readonly [bucket: number, share: number])[] = [];
  histogram.forEach((bucket, weight) => shares.push([bucket, weight / total]));

  let timeOver = 0;
  let demandOver = 0;
  return shares.reverse().map(([bucket, share]) => {
    const cores = Math.min(peak, DAVIT_CPU_BUCKETS.start(bucket + 1));
    const level = { cores, timeOver, meanUnmetCores: demandOver - timeOver * cores };
    timeOver += share;
    demandOver += (share * (DAVIT_CPU_BUCKETS.start(bucket) + cores)) / 2;
    return level;
  });
}

/**
 * The level at which the reservation and the shortages together cost least. Unlike a fixed percentile, this covers
 * bursts where that is cheap, and gives up the rare ones that would take whole cores.
 */
function cpuNeed(levels: readonly CpuLevel[], { unmetCost, overCost, cpuMargin }: ProfileWeights): Need {
  const cost = (level: CpuLevel) => level.cores + unmetCost * level.meanUnmetCores + overCost * level.timeOver;
  const { cores, timeOver } = levels.reduce((best, level) => (cost(level) < cost(best) ? level : best));
  const level = formatCpu(Math.round(1000 * cores));
  const margin = cpuMargin > 0 ? `, plus ${describePercent(cpuMargin)}` : "";
  const share = timeOver === 0 ? "all" : describePercent(Math.min(1 - timeOver, 0.9999));
  return { amount: 1000 * cores * (1 + cpuMargin), basis: `usage was within ${level} ${share} of the time${margin}` };
}

function memoryNeed(peakBytes: number, { memoryMargin, memorySpread }: ProfileWeights): Need {
  const headroom = memoryMargin * peakBytes + memorySpread * Math.sqrt(peakBytes * MI);
  const basis = `the peak was ${describeMemory(peakBytes)}, plus ${describeMemory(headroom)} of headroom`;
  return { amount: peakBytes + headroom, basis };
}

function roundUp(resource: Resource, amount: number): number {
  if (resource === "memory") return Math.ceil(amount / MI) * MI;
  // Strictly above, so that perfectly steady usage does not sit on its request.
  return (Math.floor(amount / CPU_STEP_MILLIS) + 1) * CPU_STEP_MILLIS;
}

/** The profile's target, between that of `economy` and that of `safe` as its bounds. */
export function estimateDavit(
  resource: Resource,
  slices: readonly HistorySlice[],
  settings: RecommenderSettings,
): ResourceEstimate {
  const { targetUtilization } = settings[resource];
  const levels = resource === "cpu" ? cpuLevels(slices) : undefined;
  const sizeFor = (profile: Profile) => {
    const { amount, basis } = levels
      ? cpuNeed(levels, PROFILE_WEIGHTS[profile])
      : memoryNeed(peakOf(slices), PROFILE_WEIGHTS[profile]);
    const rounded = roundUp(resource, amount / targetUtilization);
    return { target: Math.max(FLOOR[resource], rounded), isFloor: rounded < FLOOR[resource], basis };
  };
  const { target, isFloor, basis } = sizeFor(settings.profile);
  const heading = `${resource} ${describeAmount(resource, target)} (${isFloor ? "the minimum" : settings.profile})`;
  const message = `${heading}: over ${formatDuration(spanSeconds(slices))} ${basis}${describeUtilization(targetUtilization)}`;
  return {
    target,
    lowerBound: sizeFor("economy").target,
    upperBound: sizeFor("safe").target,
    reasons: [{ code: isFloor ? "Floor" : resource === "cpu" ? "Percentile" : "Peak", message }],
  };
}
