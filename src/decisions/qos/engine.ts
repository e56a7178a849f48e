// The decisions of one tick. It keeps counters and caps between ticks, but has no clock and does no I/O.
import { count, judge, levelOf, QUIET, type Counter, type Verdict } from "./assess.js";
import { EvictionPlanner, type Eviction } from "./evictions.js";
import { BY_MEMORY, inVictimOrder } from "./order.js";
import type { QosPod } from "./pod.js";
import type { Readings } from "./readings.js";
import type { Rule, RuleSet } from "./rules.js";
import { Throttles, type PodThrottle } from "./throttles.js";
import type { UsageOf } from "./usage.js";

export interface TickInput {
  /** Unix seconds. */
  readonly now: number;
  readonly ruleSet: RuleSet;
  readonly readings: Readings;
  readonly usageOf: UsageOf;
  /** The latest answer for a rule whose criterion is Rego. */
  readonly regoVerdictOf: (rule: Rule) => Verdict;
  /** How many evictions the caller can send now. */
  readonly evictionLimit: number;
}

export interface RuleStatus {
  readonly rule: Rule;
  readonly verdict: Verdict;
  readonly firing: boolean;
  /** It started or stopped firing on this tick. */
  readonly changed: boolean;
}

export interface CacheReclaim {
  readonly pod: QosPod;
  readonly rule: Rule;
  readonly reason: string;
}

export interface TickDecision {
  /** Every rule, those in Preview too. */
  readonly statuses: readonly RuleStatus[];
  /** The rules that fire, throttle or cool down. Scheduling is disabled while there is one. */
  readonly taintedBy: readonly Rule[];
  /** Every throttle in force, by pod uid. A pod that is absent gets its own limits back. */
  readonly throttles: ReadonlyMap<string, PodThrottle>;
  /** Send each once, and call `evictionRefused` if it fails. */
  readonly evictions: readonly Eviction[];
  readonly cacheReclaims: readonly CacheReclaim[];
}

interface RuleMemory {
  counter: Counter;
  lastActiveAt: number;
}

const RECLAIM_INTERVAL_SECONDS = 60;

export class QosEngine {
  readonly #memory = new Map<string, RuleMemory>();
  readonly #throttles = new Throttles();
  readonly #reclaimedAt = new Map<string, number>();
  readonly #evictions: EvictionPlanner;
  #ruleSet: RuleSet | undefined;

  /** `excess` is the fraction of a gap that eviction releases on top of it. */
  constructor(options: { readonly excess: number }) {
    this.#evictions = new EvictionPlanner(options.excess);
  }

  tick(input: TickInput): TickDecision {
    const { ruleSet, readings, usageOf, now } = input;
    this.#adopt(ruleSet);
    const statuses = ruleSet.rules.map((rule) => this.#assess(rule, input));
    const acting = statuses.filter(({ rule }) => !rule.preview && rule.criterion.type !== "invalid");
    const pressing = acting
      .filter(({ firing, verdict }) => firing && verdict.state === "abnormal")
      .sort((a, b) => b.rule.criterion.metric.actionPriority - a.rule.criterion.metric.actionPriority);
    const throttles = this.#throttles.tick(acting, readings, usageOf);
    return {
      statuses,
      taintedBy: acting.filter((status) => this.#taints(status, now)).map(({ rule }) => rule),
      throttles,
      evictions: this.#evict(pressing, input),
      cacheReclaims: pressing.flatMap((status) => this.#reclaim(status, input)),
    };
  }

  /** The pod no longer counts as leaving, and others are tried before it. */
  evictionRefused(uid: string, now: number): void {
    this.#evictions.refused(uid, now);
  }

  #adopt(ruleSet: RuleSet): void {
    if (ruleSet === this.#ruleSet) return;
    this.#ruleSet = ruleSet;
    const keys = new Set(ruleSet.rules.filter(({ criterion }) => criterion.type !== "invalid").map(({ key }) => key));
    for (const key of this.#memory.keys()) if (!keys.has(key)) this.#memory.delete(key);
  }

  #memoryOf({ key }: Rule): RuleMemory {
    const memory = this.#memory.get(key) ?? { counter: QUIET, lastActiveAt: -Infinity };
    this.#memory.set(key, memory);
    return memory;
  }

  #assess(rule: Rule, { readings, regoVerdictOf }: TickInput): RuleStatus {
    const { criterion } = rule;
    if (criterion.type === "invalid") {
      return { rule, verdict: { state: "failed", message: criterion.message }, firing: false, changed: false };
    }
    const verdict = criterion.type === "rego" ? regoVerdictOf(rule) : judge(rule, criterion, readings);
    const memory = this.#memoryOf(rule);
    const before = memory.counter.firing;
    memory.counter = count(memory.counter, verdict, rule);
    return { rule, verdict, firing: memory.counter.firing, changed: memory.counter.firing !== before };
  }

  #taints({ rule, firing }: RuleStatus, now: number): boolean {
    const memory = this.#memoryOf(rule);
    if (firing || this.#throttles.isHeldBy(rule)) memory.lastActiveAt = now;
    return memory.lastActiveAt === now || now - memory.lastActiveAt < rule.action.coolDownSeconds;
  }

  #evict(pressing: readonly RuleStatus[], { ruleSet, readings, usageOf, now, evictionLimit }: TickInput): Eviction[] {
    this.#evictions.observe(ruleSet.pods, usageOf, now);
    const evictions: Eviction[] = [];
    for (const { rule, verdict } of pressing) {
      const limit = Math.floor(evictionLimit) - evictions.length;
      if (!rule.action.eviction || limit < 1) continue;
      evictions.push(...this.#evictions.plan(rule, verdict, levelOf(rule, readings), usageOf, now, limit));
    }
    return evictions;
  }

  /** One pod a tick, since no one can tell beforehand how much cache a pod will give up. */
  #reclaim({ rule, verdict }: RuleStatus, { usageOf, now }: TickInput): CacheReclaim[] {
    if (!rule.action.reclaimsCache) return [];
    for (const [uid, at] of this.#reclaimedAt) if (now - at >= RECLAIM_INTERVAL_SECONDS) this.#reclaimedAt.delete(uid);
    const due = rule.candidates.filter((pod) => !this.#reclaimedAt.has(pod.uid) && !this.#evictions.isLeaving(pod));
    const [first] = inVictimOrder(due, usageOf, BY_MEMORY);
    if (first === undefined) return [];
    this.#reclaimedAt.set(first.pod.uid, now);
    return [{ pod: first.pod, rule, reason: `${rule.key}: ${verdict.message}` }];
  }
}
