import type { Level } from "./assess.js";
import { Caps } from "./throttle-caps.js";
import type { Target } from "./throttle-targets.js";

// Fractions of the watermark. Nothing moves between RAISE_BELOW and 1, so that noise causes no writes.
const AIM = 0.97;
const RAISE_BELOW = 0.93;
/** An overshoot up to here may be noise, and gets half of the correction. */
const NOISE_UP_TO = 1.03;
/** A lone overshoot up to here, of a node that was settled, is over before a cut could act on it. */
const SPIKE_UP_TO = 1.25;
/** The first offer to a container that gets CPU back, unless doubling its cap is more. */
const FIRST_OFFER_MILLIS = 100;
const SMALLEST_STEP_MILLIS = 10;

interface Cut {
  readonly keys: ReadonlySet<string>;
  readonly millis: number;
  /** What all other targets used at the time. */
  readonly othersMillis: number;
}

/**
 * One rule's control loop. It outlasts the rule's firing: a throttled node is under the watermark because of the caps,
 * so they rise only into measured headroom, and go once they hold nothing back.
 */
export class ThrottleLoop {
  readonly caps = new Caps();
  #lastCut: Cut | undefined;
  #lastLowMillis: number | undefined;
  #settled = false;

  /** Steers to just under the watermark. Returns the change in usage that it expects. */
  regulate(targets: readonly Target[], { used, watermark }: Level): number {
    const [lastCut, lastLowMillis] = [this.#lastCut, this.#lastLowMillis];
    this.#lastCut = undefined;
    this.#lastLowMillis = used < RAISE_BELOW * watermark ? used : undefined;
    const mayBeSpike = this.#settled && used <= SPIKE_UP_TO * watermark;
    this.#settled = this.caps.size > 0 && used <= watermark;
    if (used > watermark) {
      if (mayBeSpike) return 0;
      const damping = this.caps.size > 0 && used <= NOISE_UP_TO * watermark ? 0.5 : 1;
      const gap = Math.max(used - watermark, damping * (used - AIM * watermark));
      return -this.#lower(targets, gap - this.#absorb(targets, lastCut));
    }
    // A cut that went too far is taken back at once. Otherwise it takes two low readings.
    if (this.#lastLowMillis !== undefined && lastCut !== undefined) {
      return this.#raise(targets, Math.min(lastCut.millis, AIM * watermark - used));
    }
    if (this.#lastLowMillis === undefined || lastLowMillis === undefined) return 0;
    this.#lastLowMillis = undefined;
    return this.#raise(targets, AIM * watermark - Math.max(used, lastLowMillis));
  }

  /** Deals with a cut that has not worked, and returns how much of it is still to show. */
  #absorb(targets: readonly Target[], cut: Cut | undefined): number {
    if (cut === undefined) return 0;
    const others = targets.filter(({ key }) => !cut.keys.has(key));
    // On a full node, starved pods take whatever a victim gives up. Holding them where they are ends that chase.
    if (totalUsed(others) - cut.othersMillis > cut.millis / 2) {
      for (const target of others.filter((each) => this.#canLower(each)))
        this.caps.set(target, this.caps.expectedMillis(target));
    }
    const victims = targets.filter(({ key }) => cut.keys.has(key));
    return victims.reduce((sum, target) => sum + (target.usedMillis ?? 0) - this.caps.expectedMillis(target), 0);
  }

  #canLower(target: Target): boolean {
    const aboveFloor =
      this.caps.expectedMillis(target) > target.floorMillis && target.floorMillis < target.ownLimitMillis;
    return aboveFloor && !target.pod.deleting;
  }

  #lower(targets: readonly Target[], gapMillis: number): number {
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

  /** The most important first. No one knows how much a container wants, so each gets an offer before one gets the rest. */
  #raise(targets: readonly Target[], headroomMillis: number): number {
    const held = targets.filter((target) => this.caps.binds(target)).reverse();
    let leftMillis = headroomMillis;
    for (const bounded of [true, false]) {
      for (const target of held) {
        const capMillis = this.caps.millisOf(target.key);
        if (leftMillis < 1 || capMillis === Infinity) continue;
        const offerMillis = bounded ? Math.max(capMillis, FIRST_OFFER_MILLIS) : Infinity;
        const givenMillis = Math.min(leftMillis, offerMillis, target.ownLimitMillis - capMillis);
        this.caps.set(target, capMillis + givenMillis);
        leftMillis -= givenMillis;
      }
    }
    return headroomMillis - leftMillis;
  }

  /** Takes the fraction `step` from the first victim that has something to give. */
  stepDown(targets: readonly Target[], step: number): void {
    const target = targets.find((each) => this.#canLower(each));
    if (target === undefined) return;
    const before = Math.min(this.caps.expectedMillis(target), target.ownLimitMillis);
    this.caps.set(target, Math.min(before * (1 - step), before - 1));
  }

  /** The inverse, for the most important container that is held back. */
  stepUp(targets: readonly Target[], step: number): void {
    const target = targets.findLast((each) => this.caps.binds(each));
    if (target === undefined) return;
    const capMillis = this.caps.millisOf(target.key);
    this.caps.set(target, Math.max(capMillis / (1 - step), capMillis + SMALLEST_STEP_MILLIS));
  }
}

const totalUsed = (targets: readonly Target[]) => targets.reduce((sum, { usedMillis = 0 }) => sum + usedMillis, 0);
