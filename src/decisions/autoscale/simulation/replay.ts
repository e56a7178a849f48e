import type { HpaSpec } from "../../../api/kubernetes/hpa.js";
import { HOUR } from "../../../units/duration.js";
import { demandOf, nextStep, whenDisabled, whenOutOfBounds, type Demand, type Verdict } from "../hpa/decide.js";
import { ScalingHistory } from "../hpa/stabilise.js";
import { readTuning, toleranceOf } from "../hpa/tuning.js";
import { Pods } from "./pods.js";
import { loadAt, PASS_SECONDS, type Scenario, type Steer } from "./scenario.js";

/** The state from one pass until the next. */
export interface Pass {
  readonly timestamp: number;
  readonly replicas: number;
  readonly ready: number;
  /** The HPA's, while one acts. */
  readonly minReplicas: number | undefined;
  readonly load: number;
  /** Why the count last changed. */
  readonly reason: string;
}

export interface Totals {
  /** Pods that are still starting count too. */
  readonly replicaHours: number;
  /** How long the load was above what the ready pods can carry. */
  readonly shortSeconds: number;
  readonly scaleChanges: number;
  readonly peakReplicas: number;
}

const UNTUNED = readTuning(undefined);

/** The HPA controller of one workload. */
class Controller {
  readonly history = new ScalingHistory();
  readonly #pods: Pods;
  #scaledToZero = false;
  #last: { readonly key: string; readonly demand: Demand } | undefined;

  constructor(pods: Pods) {
    this.#pods = pods;
  }

  pass(spec: HpaSpec, load: number, now: number): Verdict {
    const current = this.#pods.count;
    this.history.begin(now, current);
    const verdict =
      whenDisabled(spec, current, this.#scaledToZero) ??
      whenOutOfBounds(spec, current) ??
      nextStep(spec, this.#demand(spec, load, now), this.history, { now, current });
    this.history.scaled(now, current, verdict.desired);
    if (verdict.desired !== current) this.#scaledToZero = verdict.desired === 0;
    return verdict;
  }

  /** Most passes find what the last one found, and the proposal is the costly part of a pass. */
  #demand({ metrics = [], behavior }: HpaSpec, load: number, now: number): Demand {
    const { count: current, ready, facts: pods } = this.#pods;
    const key = `${load} ${current} ${ready}`;
    if (this.#last?.key === key) return this.#last.demand;
    const tolerance = toleranceOf(behavior, UNTUNED);
    const readings = metrics.map((metric) => [metric, this.#pods.reading(load, now)] as const);
    const demand = demandOf(readings, { now, current, observedReplicas: current, pods, tolerance });
    this.#last = { key, demand };
    return demand;
  }
}

/** Runs one autoscaler through the scenario. A pass measures the load of the pass before, so the first has none. */
export function replay(scenario: Scenario, steer: Steer, onPass?: (pass: Pass) => void): Totals {
  const { from, to, load: series, capacityMillis } = scenario;
  const pods = new Pods(scenario);
  const controller = new Controller(pods);
  const totals = { replicaSeconds: 0, shortSeconds: 0, scaleChanges: 0, peakReplicas: 0 };
  let measured: number | undefined;
  let reason = "the count at the start";
  for (let now = from; now <= to; now += PASS_SECONDS) {
    const before = pods.count;
    const { hpa, replicas = before, reason: ordered } = steer(now, before);
    pods.scaleTo(replicas, now);
    const verdict = hpa && (measured === undefined ? firstPass(hpa, replicas) : controller.pass(hpa, measured, now));
    pods.scaleTo(verdict?.desired ?? replicas, now);
    pods.advance(now);
    if (pods.count !== before) {
      const byOrder = pods.count === replicas || (hpa !== undefined && whenOutOfBounds(hpa, replicas) !== undefined);
      reason = (byOrder ? ordered : undefined) ?? verdict?.why ?? reason;
      totals.scaleChanges++;
    }
    measured = loadAt(series, now);
    const seconds = Math.min(PASS_SECONDS, to - now);
    totals.replicaSeconds += pods.count * seconds;
    if (Math.round(1000 * measured) > pods.ready * capacityMillis) totals.shortSeconds += seconds;
    totals.peakReplicas = Math.max(totals.peakReplicas, pods.count);
    const { count, ready } = pods;
    onPass?.({ timestamp: now, replicas: count, ready, minReplicas: hpa?.minReplicas, load: measured, reason });
  }
  const { replicaSeconds, ...others } = totals;
  return { replicaHours: replicaSeconds / HOUR, ...others };
}

const firstPass = (spec: HpaSpec, current: number) =>
  whenDisabled(spec, current, false) ?? whenOutOfBounds(spec, current);
