import { levelOf, type Level } from "./assess.js";
import type { RuleStatus } from "./engine.js";
import type { Throttle } from "./limits-of.js";
import type { QosPod } from "./pod.js";
import type { Readings } from "./readings.js";
import type { Rule } from "./rules.js";
import { ThrottleLoop } from "./throttle-loop.js";
import { targetsOf, type Target } from "./throttle-targets.js";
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
    const strictestFirst = active
      .map((status) => ({ status, level: levelOf(status.rule, readings) }))
      .sort((a, b) => (a.level?.watermark ?? 0) - (b.level?.watermark ?? 0));
    const loops = new Map<string, ThrottleLoop>();
    const throttles = new Map<string, PodThrottle>();
    // Rules share one node: what one has just cut or given must not be cut or given again.
    let plannedMillis = 0;
    for (const { status, level } of strictestFirst) {
      const loop = this.#loops.get(status.rule.key) ?? new ThrottleLoop();
      const { targets, changeMillis } = steer(
        loop,
        status,
        level && { ...level, used: level.used + plannedMillis },
        usageOf,
      );
      plannedMillis += changeMillis;
      if (loop.caps.size > 0) loops.set(status.rule.key, loop);
      merge(throttles, status, loop, targets);
    }
    this.#loops = loops;
    return throttles;
  }
}

function steer(loop: ThrottleLoop, { rule, firing, verdict }: RuleStatus, level: Level | undefined, usageOf: UsageOf) {
  const calm = !firing && verdict.state === "healthy";
  const lowering = level ? level.used > level.watermark : firing && verdict.state === "abnormal";
  // Most ticks lower nothing, and need not sort every pod of the node.
  const targets = targetsOf(rule, lowering ? rule.candidates : loop.caps.heldAmong(rule.candidates), usageOf);
  loop.caps.review(targets, calm);
  if (rule.criterion.metric.quantifier) return { targets, changeMillis: level ? loop.regulate(targets, level) : 0 };
  const step = rule.action.cpuThrottle?.step ?? 0;
  if (lowering) loop.stepDown(targets, step);
  else if (calm) loop.stepUp(targets, step);
  return { targets, changeMillis: 0 };
}

function merge(
  throttles: Map<string, PodThrottle>,
  { rule, verdict }: RuleStatus,
  { caps }: ThrottleLoop,
  targets: readonly Target[],
): void {
  const reason = `${rule.key}: ${verdict.message}`;
  for (const { key, pod, container } of targets) {
    const millis = caps.millisOf(key);
    const earlier = throttles.get(pod.uid)?.throttle;
    if (millis >= (earlier?.get(container) ?? Infinity)) continue;
    throttles.set(pod.uid, { pod, rule, reason, throttle: new Map(earlier).set(container, millis) });
  }
}
