import { ContainerCaps, type ThrottleTarget } from "./container-caps.js";
import type { MetricLevel } from "./evaluate.js";

// Fractions of the watermark. Nothing moves between RAISE_BELOW and 1, so that noise causes no writes.
const SETPOINT = 0.97;
const RAISE_BELOW = 0.93;
/** An overshoot up to here may be noise, and gets half of the correction. */
const NOISE_UP_TO = 1.03;
/** On a stable node, a single overshoot up to here is taken for a spike that would end before a cut could act. */
const SPIKE_UP_TO = 1.25;
/** The first increase for a container that gets CPU back, unless doubling its cap gives more. */
const FIRST_RAISE_MILLIS = 100;
const SMALLEST_STEP_MILLIS = 10;

interface Cut {
  readonly keys: ReadonlySet<string>;
  readonly millis: number;
  /** What all other targets used at the time. */
  readonly othersMillis: number;
}

/**
 * One rule's control loop. It keeps running after the rule stops firing, because the caps are what keeps the node under
 * the watermark. So they rise only into measured headroom, and are removed once they no longer limit anything.
 */
export class ThrottleLoop {
  readonly caps = new ContainerCaps();
  #lastCut: Cut | undefined;
  #lastLowMillis: number | undefined;
  #settled = false;

  /** Moves usage to just under the watermark. Returns the expected change in usage, in millicores. */
  regulate(targets: readonly ThrottleTarget[], { used, watermark }: MetricLevel): number {
    const [lastCut, lastLowMillis] = [this.#lastCut, this.#lastLowMillis];
    this.#lastCut = undefined;
    this.#lastLowMillis = used < RAISE_BELOW * watermark ? used : undefined;
    const mayBeSpike = this.#settled && used <= SPIKE_UP_TO * watermark;
    this.#settled = this.caps.size > 0 && used <= watermark;
    if (used > watermark) {
      if (mayBeSpike) return 0;
      const damping = this.caps.size > 0 && used <= NOISE_UP_TO * watermark ? 0.5 : 1;
      const gap = Math.max(used - watermark, damping * (used - SETPOINT * watermark));
      return -this.#lower(targets, gap - this.#reviewLastCut(targets, lastCut));
    }
    // A cut that went too far is undone at once. Any other increase needs two low samples in a row.
    if (this.#lastLowMillis !== undefined && lastCut !== undefined) {
      return this.#raise(targets, Math.min(lastCut.millis, SETPOINT * watermark - used));
    }
    if (this.#lastLowMillis === undefined || lastLowMillis === undefined) return 0;
    this.#lastLowMillis = undefined;
    return this.#raise(targets, SETPOINT * watermark - Math.max(used, lastLowMillis));
  }

  /** Handles a cut that has not lowered usage enough. Returns how much of it has yet to show in the samples. */
  #reviewLastCut(targets: readonly ThrottleTarget[], cut: Cut | undefined): number {
    if (cut === undefined) return 0;
    const others = targets.filter(({ key }) => !cut.keys.has(key));
    // On a full node, starved pods take whatever a victim gives up. Capping them at their present usage stops that.
    if (totalUsed(others) - cut.othersMillis > cut.millis / 2) {
      for (const target of others.filter((each) => this.#canLower(each)))
        this.caps.set(target, this.caps.expectedMillis(target));
    }
    const victims = targets.filter(({ key }) => cut.keys.has(key));
    return victims.reduce((sum, target) => sum + (target.usedMillis ?? 0) - this.caps.expectedMillis(target), 0);
  }

  #canLower(target: ThrottleTarget): boolean {
    const aboveFloor =
      this.caps.expectedMillis(target) > target.floorMillis && target.floorMillis < target.ownLimitMillis;
    return aboveFloor && !target.pod.deleting;
  }

  #lower(targets: readonly ThrottleTarget[], gapMillis: number): number {
    const keys = new Set<string>();
    let millis = 0;
    for (const target of targets) {
      if (gapMillis - millis < 1) break;
      if (!this.#canLower(target)) continue;
      const before = Math.min(this.caps.expectedMillis(target), target.ownLimitMillis);
      this.caps.set(target, before - (gapMillis - millis));
      millis += Math.max(0, before - this.caps.millisOf(target.key));
      keys.add(target.key);
    }
    if (keys.size > 0)
      this.#lastCut = { keys, millis, othersMillis: totalUsed(targets.filter(({ key }) => !keys.has(key))) };
    return millis;
  }

  /** Raises the most important containers first. Demand is unknown, so each gets a little before one gets the rest. */
  #raise(targets: readonly ThrottleTarget[], headroomMillis: number): number {
    const throttled = targets.filter((target) => this.caps.binds(target)).reverse();
    let leftMillis = headroomMillis;
    for (const bounded of [true, false]) {
      for (const target of throttled) {
        const capMillis = this.caps.millisOf(target.key);
        if (leftMillis < 1 || capMillis === Infinity) continue;
        const maxMillis = bounded ? Math.max(capMillis, FIRST_RAISE_MILLIS) : Infinity;
        const givenMillis = Math.min(leftMillis, maxMillis, target.ownLimitMillis - capMillis);
        this.caps.set(target, capMillis + givenMillis);
        leftMillis -= givenMillis;
      }
    }
    return headroomMillis - leftMillis;
  }

  /** Takes the fraction `step` from the first victim that is above its floor. */
  stepDown(targets: readonly ThrottleTarget[], step: number): void {
    const target = targets.find((each) => this.#canLower(each));
    if (target === undefined) return;
    const before = Math.min(this.caps.expectedMillis(target), target.ownLimitMillis);
    this.caps.set(target, Math.min(before * (1 - step), before - 1));
  }

  /** Gives one step back to the most important container that is limited by its cap. */
  stepUp(targets: readonly ThrottleTarget[], step: number): void {
    const target = targets.findLast((each) => this.caps.binds(each));
    if (target === undefined) return;
    const capMillis = this.caps.millisOf(target.key);
    this.caps.set(target, Math.max(capMillis / (1 - step), capMillis + SMALLEST_STEP_MILLIS));
  }
}

const totalUsed = (targets: readonly ThrottleTarget[]) =>
  targets.reduce((sum, { usedMillis = 0 }) => sum + usedMillis, 0);
