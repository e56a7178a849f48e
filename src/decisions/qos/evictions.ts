import type { Level, Verdict } from "./assess.js";
import { MI } from "../../units/quantity.js";
import { inVictimOrder } from "./order.js";
import type { QosPod } from "./pod.js";
import { isRunning, type Rule } from "./rules.js";
import type { Usage, UsageOf } from "./usage.js";

export interface Eviction {
  readonly pod: QosPod;
  readonly rule: Rule;
  /** Undefined leaves it to the pod. */
  readonly gracePeriodSeconds: number | undefined;
  readonly reason: string;
}

interface Departure {
  readonly askedAt: number;
  usage: Usage;
  ticksGone: number;
}

/** Evicting a pod that uses less than this relieves nothing. */
const NEGLIGIBLE = { cpuMillis: 5, memoryBytes: MI };
/** The node's sample of the tick in which a pod ended still includes some of it. */
const TICKS_COUNTED_AFTER_GONE = 1;
/** How long a pod is passed over after a refusal, and how long an eviction may take to show on the pod. */
const RETRY_SECONDS = 30;

/** Chooses victims, and remembers them so that the same pressure does not cost a second set of pods. */
export class EvictionPlanner {
  readonly #departures = new Map<string, Departure>();
  readonly #refusedAt = new Map<string, number>();
  #pods: readonly QosPod[] = [];
  #lastDepartureAt = -Infinity;

  /** `excess` is the fraction of a gap that is released on top of it. */
  constructor(private readonly excess: number) {}

  /** Call it once a tick, before `plan`. */
  observe(pods: readonly QosPod[], usageOf: UsageOf, now: number): void {
    this.#pods = pods;
    for (const [uid, at] of this.#refusedAt) if (now - at >= RETRY_SECONDS) this.#refusedAt.delete(uid);
    for (const [uid, departure] of this.#departures) {
      const pod = pods.find((each) => each.uid === uid && isRunning(each));
      const usage = pod && usageOf(pod);
      if (pod && !pod.deleting && now - departure.askedAt >= RETRY_SECONDS) this.refused(uid, now);
      else if (usage?.memoryBytes !== undefined || usage?.cpuMillis !== undefined) this.#follow(departure, usage);
      else if (++departure.ticksGone > TICKS_COUNTED_AFTER_GONE) {
        this.#departures.delete(uid);
        this.#lastDepartureAt = now;
      }
    }
  }

  #follow(departure: Departure, { cpuMillis, memoryBytes }: Usage): void {
    departure.usage = { cpuMillis, memoryBytes };
    departure.ticksGone = 0;
  }

  refused(uid: string, now: number): void {
    this.#departures.delete(uid);
    this.#refusedAt.set(uid, now);
  }

  isLeaving(pod: QosPod): boolean {
    return pod.deleting || this.#departures.has(pod.uid);
  }

  /** At most `limit` victims for a rule that fires. */
  plan(
    rule: Rule,
    verdict: Verdict,
    level: Level | undefined,
    usageOf: UsageOf,
    now: number,
    limit: number,
  ): Eviction[] {
    const victims = rule.criterion.metric.quantifier
      ? this.#closeGap(rule, level, usageOf)
      : this.#step(rule, usageOf, now);
    return victims.slice(0, limit).map((pod) => {
      const { cpuMillis, memoryBytes } = usageOf(pod) ?? {};
      this.#departures.set(pod.uid, { askedAt: now, usage: { cpuMillis, memoryBytes }, ticksGone: 0 });
      const gracePeriodSeconds = rule.action.eviction?.terminationGracePeriodSeconds;
      return { pod, rule, gracePeriodSeconds, reason: `${rule.key}: ${verdict.message}` };
    });
  }

  #queue(rule: Rule, usageOf: UsageOf) {
    const available = rule.candidates.filter((pod) => !this.isLeaving(pod) && !this.#refusedAt.has(pod.uid));
    return inVictimOrder(available, usageOf, rule.criterion.metric.order);
  }

  #closeGap(rule: Rule, level: Level | undefined, usageOf: UsageOf): QosPod[] {
    const { quantifier } = rule.criterion.metric;
    if (!level || !quantifier) return [];
    const { figure } = quantifier;
    let gap = level.used - level.watermark;
    for (const { usage } of this.#departures.values()) gap -= usage[figure] ?? 0;
    for (const pod of this.#pods) {
      const counts = pod.deleting && !this.#departures.has(pod.uid) && (quantifier.includes?.(pod) ?? true);
      if (counts) gap -= usageOf(pod)?.[figure] ?? 0;
    }
    gap *= 1 + this.excess;
    const victims: QosPod[] = [];
    for (const { pod, usage } of gap > 0 ? this.#queue(rule, usageOf) : []) {
      const released = usage?.[figure] ?? 0;
      if (released < NEGLIGIBLE[figure]) continue;
      victims.push(pod);
      gap -= released;
      if (gap <= 0) break;
    }
    return victims;
  }

  /** With no gap to measure, one pod goes, and the next only once the metric has had time to show the effect. */
  #step(rule: Rule, usageOf: UsageOf, now: number): QosPod[] {
    const { criterion } = rule;
    const windowSeconds = criterion.type === "threshold" ? (criterion.window?.seconds ?? 0) : 0;
    if (now - this.#lastDepartureAt <= (criterion.metric.lagSeconds ?? 0) + windowSeconds) return [];
    if (this.#departures.size > 0 || rule.candidates.some((pod) => pod.deleting && usageOf(pod))) return [];
    const [first] = this.#queue(rule, usageOf);
    return first ? [first.pod] : [];
  }
}
