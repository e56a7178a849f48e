import type { MetricLevel, RuleResult } from "./evaluate.js";
import { MI } from "../../units/quantity.js";
import { inVictimOrder } from "./victim-order.js";
import type { QosPod } from "./pod.js";
import { isRunning, type QosRule } from "./rules.js";
import type { CgroupUsage, UsageOf } from "./samples.js";

export interface PlannedEviction {
  readonly pod: QosPod;
  readonly rule: QosRule;
  /** If it is undefined, the pod's own grace period applies. */
  readonly gracePeriodSeconds: number | undefined;
  readonly reason: string;
}

interface PendingEviction {
  readonly requestedAt: number;
  usage: CgroupUsage;
  ticksGone: number;
}

/** Evicting a pod that uses less than this relieves nothing. */
const NEGLIGIBLE = { cpuMillis: 5, memoryBytes: MI };
/** The node's sample of the tick in which a pod ended still includes some of it. */
const TICKS_COUNTED_AFTER_GONE = 1;
/** How long a pod is skipped after its eviction is rejected, and how long a pod may take to start terminating. */
const RETRY_SECONDS = 30;

/** Chooses victims, and tracks them until they are gone, so that the same pressure does not evict more pods. */
export class EvictionPlanner {
  readonly #pending = new Map<string, PendingEviction>();
  readonly #refusedAt = new Map<string, number>();
  #pods: readonly QosPod[] = [];
  #lastPodGoneAt = -Infinity;

  constructor(private readonly excess: number) {}

  /** Call it once a tick, before `plan`. */
  observe(pods: readonly QosPod[], usageOf: UsageOf, now: number): void {
    this.#pods = pods;
    for (const [uid, at] of this.#refusedAt) if (now - at >= RETRY_SECONDS) this.#refusedAt.delete(uid);
    for (const [uid, eviction] of this.#pending) {
      const pod = pods.find((each) => each.uid === uid && isRunning(each));
      const usage = pod && usageOf(pod);
      if (pod && !pod.deleting && now - eviction.requestedAt >= RETRY_SECONDS) {
        this.refused(uid, now);
      } else if (usage?.memoryBytes !== undefined || usage?.cpuMillis !== undefined) {
        eviction.usage = usage;
        eviction.ticksGone = 0;
      } else if (++eviction.ticksGone > TICKS_COUNTED_AFTER_GONE) {
        this.#pending.delete(uid);
        this.#lastPodGoneAt = now;
      }
    }
  }

  refused(uid: string, now: number): void {
    this.#pending.delete(uid);
    this.#refusedAt.set(uid, now);
  }

  isLeaving(pod: QosPod): boolean {
    return pod.deleting || this.#pending.has(pod.uid);
  }

  /** Chooses at most `limit` victims for a firing rule. */
  plan(
    rule: QosRule,
    result: RuleResult,
    level: MetricLevel | undefined,
    usageOf: UsageOf,
    now: number,
    limit: number,
  ): PlannedEviction[] {
    const victims = rule.criterion.metric.quantifier
      ? this.#closeGap(rule, level, usageOf)
      : this.#nextVictim(rule, usageOf, now);
    return victims.slice(0, limit).map((pod) => {
      this.#pending.set(pod.uid, { requestedAt: now, usage: usageOf(pod) ?? {}, ticksGone: 0 });
      const gracePeriodSeconds = rule.action.eviction?.terminationGracePeriodSeconds;
      return { pod, rule, gracePeriodSeconds, reason: `${rule.key}: ${result.message}` };
    });
  }

  #candidates(rule: QosRule, usageOf: UsageOf) {
    const available = rule.candidates.filter((pod) => !this.isLeaving(pod) && !this.#refusedAt.has(pod.uid));
    return inVictimOrder(available, usageOf, rule.criterion.metric.order);
  }

  #closeGap(rule: QosRule, level: MetricLevel | undefined, usageOf: UsageOf): QosPod[] {
    const { quantifier } = rule.criterion.metric;
    if (!level || !quantifier) return [];
    const { figure } = quantifier;
    let gap = level.used - level.watermark;
    for (const { usage } of this.#pending.values()) gap -= usage[figure] ?? 0;
    for (const pod of this.#pods) {
      const counts = pod.deleting && !this.#pending.has(pod.uid) && (quantifier.includes?.(pod) ?? true);
      if (counts) gap -= usageOf(pod)?.[figure] ?? 0;
    }
    gap *= 1 + this.excess;
    if (gap <= 0) return [];
    const victims: QosPod[] = [];
    for (const { pod, usage } of this.#candidates(rule, usageOf)) {
      const released = usage?.[figure] ?? 0;
      if (released < NEGLIGIBLE[figure]) continue;
      victims.push(pod);
      gap -= released;
      if (gap <= 0) break;
    }
    return victims;
  }

  /** Without a measurable gap, evicts one pod at a time, and waits until the metric can show the effect. */
  #nextVictim(rule: QosRule, usageOf: UsageOf, now: number): QosPod[] {
    const { criterion } = rule;
    const windowSeconds = criterion.type === "threshold" ? (criterion.window?.seconds ?? 0) : 0;
    if (now - this.#lastPodGoneAt <= (criterion.metric.lagSeconds ?? 0) + windowSeconds) return [];
    if (this.#pending.size > 0 || rule.candidates.some((pod) => pod.deleting && usageOf(pod))) return [];
    const [first] = this.#candidates(rule, usageOf);
    return first ? [first.pod] : [];
  }
}
