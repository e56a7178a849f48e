import { levelOf, type RuleStatus, type MetricLevel } from "./evaluate.js";

import type { CpuCaps } from "./cgroup-limits.js";
import type { QosPod } from "./pod.js";
import type { SampleReader, UsageOf } from "./samples.js";
import type { QosRule } from "./rules.js";
import { targetsOf, type ThrottleTarget } from "./container-caps.js";
import { ThrottleLoop } from "./throttle-loop.js";

export interface PodThrottle {
  readonly pod: QosPod;
  readonly throttle: CpuCaps;
  readonly rule: QosRule;
  readonly reason: string;
}

const NONE: ReadonlyMap<string, PodThrottle> = new Map();

/** Runs the control loop of each throttling rule, and gives every container the lowest of its caps. */
export class Throttles {
  #loops = new Map<string, ThrottleLoop>();

  isHeldBy(rule: QosRule): boolean {
    return this.#loops.has(rule.key);
  }

  /** By pod uid. A rule that is not among `statuses` loses its caps. */
  tick(statuses: readonly RuleStatus[], samples: SampleReader, usageOf: UsageOf): ReadonlyMap<string, PodThrottle> {
    const active = statuses.filter(({ rule, firing }) => rule.action.cpuThrottle && (firing || this.isHeldBy(rule)));
    if (active.length === 0 && this.#loops.size === 0) return NONE;
    const strictestFirst = active
      .map((status) => ({ status, level: levelOf(status.rule, samples) }))
      .sort((a, b) => (a.level?.watermark ?? 0) - (b.level?.watermark ?? 0));
    const loops = new Map<string, ThrottleLoop>();
    const throttles = new Map<string, PodThrottle>();
    // The rules act on one node, so each one takes into account what the rules before it have just changed.
    let plannedMillis = 0;
    for (const { status, level } of strictestFirst) {
      const loop = this.#loops.get(status.rule.key) ?? new ThrottleLoop();
      const expectedLevel = level && { ...level, used: level.used + plannedMillis };
      const { targets, changeMillis } = runLoop(loop, status, expectedLevel, usageOf);
      plannedMillis += changeMillis;
      if (loop.caps.size > 0) loops.set(status.rule.key, loop);
      keepLowestCaps(throttles, status, loop, targets);
    }
    this.#loops = loops;
    return throttles;
  }
}

function runLoop(
  loop: ThrottleLoop,
  { rule, firing, result }: RuleStatus,
  level: MetricLevel | undefined,
  usageOf: UsageOf,
) {
  const calm = !firing && result.state === "healthy";
  const lowering = level ? level.used > level.watermark : firing && result.state === "abnormal";
  // Most ticks lower nothing, and need not sort every pod of the node.
  const targets = targetsOf(rule, lowering ? rule.candidates : loop.caps.cappedAmong(rule.candidates), usageOf);
  loop.caps.review(targets, calm);
  if (rule.criterion.metric.quantifier) return { targets, changeMillis: level ? loop.regulate(targets, level) : 0 };
  const step = rule.action.cpuThrottle?.step ?? 0;
  if (lowering) loop.stepDown(targets, step);
  else if (calm) loop.stepUp(targets, step);
  return { targets, changeMillis: 0 };
}

function keepLowestCaps(
  throttles: Map<string, PodThrottle>,
  { rule, result }: RuleStatus,
  { caps }: ThrottleLoop,
  targets: readonly ThrottleTarget[],
): void {
  const reason = `${rule.key}: ${result.message}`;
  for (const { key, pod, container } of targets) {
    const millis = caps.millisOf(key);
    const earlier = throttles.get(pod.uid)?.throttle;
    if (millis >= (earlier?.get(container) ?? Infinity)) continue;
    throttles.set(pod.uid, { pod, rule, reason, throttle: new Map(earlier).set(container, millis) });
  }
}
