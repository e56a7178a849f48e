import { levelOf } from "./assess.js";
import type { RuleStatus } from "./engine.js";
import type { Throttle } from "./limits-of.js";
import type { QosPod } from "./pod.js";
import type { Readings } from "./readings.js";
import type { Rule } from "./rules.js";
import { ThrottleLoop } from "./throttle-loop.js";
import { targetKey, targetsOf } from "./throttle-targets.js";
import type { UsageOf } from "./usage.js";

export interface PodThrottle {
  readonly pod: QosPod;
  readonly throttle: Throttle;
  readonly rule: Rule;
  readonly reason: string;
}

const NONE: ReadonlyMap<string, PodThrottle> = new Map();

/** Runs each throttling rule's loop, and gives every container the lowest of its caps. */
export class Throttles {
  #loops = new Map<string, ThrottleLoop>();

  isHeldBy(rule: Rule): boolean {
    return this.#loops.has(rule.key);
  }

  /** By pod uid. A rule that is not among `statuses` loses its caps. */
  tick(statuses: readonly RuleStatus[], readings: Readings, usageOf: UsageOf): ReadonlyMap<string, PodThrottle> {
    const active = statuses.filter(({ rule, firing }) => rule.action.cpuThrottle && (firing || this.isHeldBy(rule)));
    if (active.length === 0 && this.#loops.size === 0) return NONE;
    const loops = new Map<string, ThrottleLoop>();
    const throttles = new Map<string, PodThrottle>();
    const levelled = active.map((status) => ({ ...status, level: levelOf(status.rule, readings) }));
    // Rules share one node: what the strictest has just cut or given must not be cut or given again.
    let plannedMillis = 0;
    for (const { rule, firing, verdict, level } of levelled.sort(
      (a, b) => (a.level?.watermark ?? 0) - (b.level?.watermark ?? 0),
    )) {
      const loop = this.#loops.get(rule.key) ?? new ThrottleLoop();
      const targets = targetsOf(rule, usageOf);
      const calm = !firing && verdict.state === "healthy";
      const step = rule.action.cpuThrottle?.step ?? 0;
      loop.caps.review(targets, calm);
      if (rule.criterion.metric.quantifier) {
        if (level) plannedMillis += loop.regulate(targets, { ...level, used: level.used + plannedMillis });
      } else if (calm) loop.stepUp(targets, step);
      else if (firing && verdict.state === "abnormal") loop.stepDown(targets, step);
      if (loop.caps.size === 0) continue;
      loops.set(rule.key, loop);
      merge(throttles, rule, loop, `${rule.key}: ${verdict.message}`);
    }
    this.#loops = loops;
    return throttles;
  }
}

function merge(throttles: Map<string, PodThrottle>, rule: Rule, { caps }: ThrottleLoop, reason: string): void {
  for (const pod of rule.candidates) {
    for (const { name } of pod.containers) {
      const millis = caps.millisOf(targetKey(pod, name));
      const earlier = throttles.get(pod.uid)?.throttle;
      if (millis >= (earlier?.get(name) ?? Infinity)) continue;
      throttles.set(pod.uid, { pod, rule, reason, throttle: new Map(earlier).set(name, millis) });
    }
  }
}
