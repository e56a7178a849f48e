import { MI } from "../../units/quantity.js";
import type { Resource } from "../../units/resources.js";
import type { ContainerPolicy } from "../workloads/policy.js";
import { withinRatio } from "./admissible.js";
import { describeAmount, STEP } from "./amounts.js";
import type { Allocation } from "./pod-size.js";
import type { Bounds, Note } from "./rules.js";

/** Samples miss the top of a spike, so a lowered memory limit keeps this much room above the highest of them. */
const PEAK_HEADROOM_PERCENT = 10;
const CORE_MILLIS = 1000;

/** One resource of one container, and all that bounds it. */
export interface Fitting {
  readonly resource: Resource;
  readonly original: Allocation;
  readonly limitMoves: "never" | "in proportion" | "with the request";
  /** A request that was below its limit stays below, so that a Burstable pod does not become Guaranteed. */
  readonly keepGap: boolean;
  readonly bounds: Bounds;
  readonly policy: ContainerPolicy;
  readonly peakMemoryBytes: number | undefined;
  readonly upperCpuMillis: number | undefined;
}

/** The allocation nearest to a wished request that is safe for the container. The original must be admissible. */
export function fitContainer(wish: number, fitting: Fitting, note: Note): Allocation {
  const { original, limitMoves } = fitting;
  const before = original.request ?? 0;
  if (wish === before) return original;
  let request = withinBounds(withRoomToBurst(wish, fitting, note), fitting, note);
  let { limit } = original;
  if (limit !== undefined) {
    if (limitMoves !== "never" && before > 0) limit = movedLimit(request, before, limit, fitting, note);
    request = limitMoves === "with the request" ? limit : underLimit(request, limit, fitting, note);
  }
  const movedAsWished = wish > before ? request > before : request < before;
  return movedAsWished ? { request, limit } : original;
}

/**
 * The advice counts on bursts above the request. A container whose limit follows its request has none, and its throttled
 * usage would lower the next advice in turn, so it goes no lower than the advice's upper bound.
 */
function withRoomToBurst(wish: number, fitting: Fitting, note: Note): number {
  const { resource, original, limitMoves, policy, upperCpuMillis = 0 } = fitting;
  if (resource !== "cpu" || limitMoves === "never" || original.limit !== original.request) return wish;
  const floor = Math.floor(Math.min(upperCpuMillis, original.limit ?? 0, policy.maxAllowed.cpu ?? Infinity));
  if (floor <= wish) return wish;
  note("NoBursts", `goes no lower than ${describeAmount(resource, floor)}: its limit leaves it no room to burst`);
  return floor;
}

function withinBounds(wish: number, fitting: Fitting, note: Note): number {
  const { resource, original, bounds, limitMoves, policy } = fitting;
  // The kubelet's static policy gives cores of their own only to Guaranteed containers with whole ones.
  const wholeCores =
    limitMoves === "with the request" && resource === "cpu" && Number(original.limit) % CORE_MILLIS === 0;
  const grain = wholeCores ? CORE_MILLIS : 1;
  const up = (amount: number) => Math.ceil(amount / grain) * grain;
  const down = (amount: number) => Math.max(grain, Math.floor(amount / grain) * grain);

  const rounded = Math.min(up(wish), down(Math.max(policy.maxAllowed[resource] ?? Infinity, wish)));
  if (rounded !== wish) note("WholeCores", `of ${describeAmount(resource, wish)} is rounded to whole cores, as before`);
  const request = Math.min(Math.max(rounded, up(bounds.min ?? 0)), down(bounds.max ?? Infinity));
  if (request !== rounded) {
    const bound = request > rounded ? "minimum" : "maximum";
    note("LimitRange", `request is held at ${describeAmount(resource, request)} by a LimitRange's ${bound}`);
  }
  return request;
}

function movedLimit(request: number, oldRequest: number, oldLimit: number, fitting: Fitting, note: Note): number {
  const { resource, bounds, policy } = fitting;
  const scaled = oldLimit === oldRequest ? request : Math.floor((oldLimit * request) / oldRequest);
  const allowed = Math.max(request, Math.floor(policy.maxAllowed[resource] ?? Infinity));
  const limit = Math.min(scaled, allowed, Math.floor(bounds.max ?? Infinity));
  if (limit < scaled) {
    const cause = limit === allowed ? "the EVPA's maxAllowed" : "a LimitRange's maximum";
    note(
      limit === allowed ? "MaxAllowed" : "LimitRange",
      `limit is held to ${describeAmount(resource, limit)} by ${cause}`,
    );
  }
  if (limit >= oldLimit) return limit;
  if (!policy.scaleDown) return oldLimit;
  return resource === "memory" ? abovePeak(limit, oldLimit, fitting.peakMemoryBytes, note) : limit;
}

export const lowestSafeLimit = (peakBytes: number): number =>
  Math.ceil((peakBytes * (100 + PEAK_HEADROOM_PERCENT)) / (100 * MI)) * MI;

function abovePeak(limit: number, oldLimit: number, peakBytes: number | undefined, note: Note): number {
  if (peakBytes === undefined || !(peakBytes > 0)) {
    note("PeakUnknown", "limit is not lowered: the advice does not say how high usage has been");
    return oldLimit;
  }
  const floor = Math.min(oldLimit, lowestSafeLimit(peakBytes));
  if (limit >= floor) return limit;
  const peak = describeAmount("memory", peakBytes);
  note("MemoryPeak", `limit goes no lower than ${describeAmount("memory", floor)}: usage has reached ${peak}`);
  return floor;
}

function underLimit(wish: number, limit: number, { resource, original, bounds, keepGap }: Fitting, note: Note): number {
  let request = Math.min(wish, Math.floor(limit));
  if (request < wish) {
    const advice = describeAmount(resource, wish);
    note(
      "CappedAtLimit",
      `needs ${advice}, more than its limit of ${describeAmount(resource, limit)}; raise the limit`,
    );
  }
  if (keepGap && request === limit && original.request !== original.limit) {
    request = Math.max(1, request - STEP[resource]);
    note("QosClass", "request stays just below its limit, so that the pod stays Burstable");
  }
  const { ratioMillis } = bounds;
  if (ratioMillis === undefined || withinRatio(request, limit, ratioMillis)) return request;
  request = Math.ceil((limit * 1000) / ratioMillis);
  if (!withinRatio(request, limit, ratioMillis)) request++;
  const ratio = `a LimitRange's limit-to-request ratio of ${ratioMillis / 1000}`;
  note("LimitRange", `request is held at ${describeAmount(resource, request)} by ${ratio}`);
  return request;
}
