import type { QosPod } from "./pod.js";
import type { Target } from "./throttle-targets.js";

interface Cap {
  readonly uid: string;
  readonly millis: number;
  /** Consecutive calm ticks on which the container left the cap unused. */
  slackTicks: number;
}

/** A container that uses this much of its cap probably wants more. */
const BINDING_SHARE = 0.85;
const MEASUREMENT_ERROR_MILLIS = 5;
const SLACK_TICKS_TO_LIFT = 5;

/** The quotas that one rule imposes, by the key of their target. */
export class Caps {
  readonly #caps = new Map<string, Cap>();

  get size(): number {
    return this.#caps.size;
  }

  heldAmong(pods: readonly QosPod[]): QosPod[] {
    const uids = new Set(Array.from(this.#caps.values(), ({ uid }) => uid));
    return pods.filter(({ uid }) => uids.has(uid));
  }

  millisOf(key: string): number {
    return this.#caps.get(key)?.millis ?? Infinity;
  }

  /** What the container will use if nothing changes. */
  expectedMillis({ key, usedMillis = 0 }: Target): number {
    return Math.min(usedMillis, this.millisOf(key));
  }

  binds({ key, usedMillis = 0 }: Target): boolean {
    return usedMillis >= BINDING_SHARE * this.millisOf(key) - MEASUREMENT_ERROR_MILLIS;
  }

  /** Keeps to the target's floor. A cap that reaches the container's own limit is lifted. */
  set(target: Target, wantedMillis: number): void {
    const millis = Math.max(Math.round(wantedMillis), target.floorMillis);
    if (millis >= target.ownLimitMillis) this.#caps.delete(target.key);
    else this.#caps.set(target.key, { uid: target.pod.uid, millis, slackTicks: 0 });
  }

  /** Drops the caps of what is no target any more, follows raised floors, and lifts caps that hold nothing back. */
  review(targets: readonly Target[], calm: boolean): void {
    const present = new Set(targets.map(({ key }) => key));
    for (const key of this.#caps.keys()) if (!present.has(key)) this.#caps.delete(key);
    for (const target of targets) {
      const cap = this.#caps.get(target.key);
      if (cap === undefined) continue;
      cap.slackTicks = calm && target.usedMillis !== undefined && !this.binds(target) ? cap.slackTicks + 1 : 0;
      if (cap.slackTicks >= SLACK_TICKS_TO_LIFT) this.#caps.delete(target.key);
      else if (cap.millis < target.floorMillis || cap.millis >= target.ownLimitMillis) this.set(target, cap.millis);
    }
  }
}
