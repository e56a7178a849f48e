import type { HpaSpec } from "../../../api/kubernetes/hpa.js";
import { targetOf } from "../metrics.js";
import { atEqualCost, type PlainTotals } from "./equal-cost.js";
import { replay, type Pass, type Totals } from "./replay.js";
import type { Scenario, Steer } from "./scenario.js";

export interface Step extends Omit<Pass, "load"> {
  /** Absent without a series. */
  readonly load: number | undefined;
  readonly plainReplicas: number;
  readonly plainReady: number;
}

export interface Comparison {
  readonly autoscaler: Totals;
  readonly plain: PlainTotals;
  /** Absent without a series, or if no target makes the plain HPA cost as much. */
  readonly plainAtEqualCost: PlainTotals | undefined;
}

export interface Contenders {
  readonly steer: Steer;
  /** Its one metric is the scenario's. */
  readonly plain: HpaSpec;
}

export interface Reporting {
  /** A whole number of passes. */
  readonly stepSeconds: number;
  readonly onProgress?: (done: number, total: number) => void;
}

/** Roughly the part of the work that is done before the search for an equal cost. */
const REPLAY_PERCENT = 70;

/** Replays the autoscaler and a plain HPA. The totals come from every pass, however far apart the steps are. */
export function simulate(
  scenario: Scenario,
  { steer, plain: hpa }: Contenders,
  { stepSeconds, onProgress }: Reporting,
): Comparison & { readonly steps: readonly Step[] } {
  const { from, to, load, metric } = scenario;
  const isStep = ({ timestamp }: Pass) => (timestamp - from) % stepSeconds === 0;
  const ofPlain: Pass[] = [];
  const totals = replay(
    scenario,
    () => ({ hpa }),
    (pass) => isStep(pass) && ofPlain.push(pass),
  );
  const steps: Step[] = [];
  const autoscaler = replay(scenario, steer, (pass) => {
    if (!isStep(pass)) return;
    const { replicas: plainReplicas, ready: plainReady } = ofPlain[steps.length]!;
    steps.push({ ...pass, load: load && pass.load, plainReplicas, plainReady });
    onProgress?.((REPLAY_PERCENT * (pass.timestamp - from)) / (to - from), 100);
  });
  const plain = { ...totals, target: targetOf(metric) ?? { type: metric.type } };
  const onSearch = (share: number) => onProgress?.(REPLAY_PERCENT + (100 - REPLAY_PERCENT) * share, 100);
  const plainAtEqualCost = load && atEqualCost(scenario, hpa, plain, autoscaler.replicaHours, onSearch);
  return { steps, autoscaler, plain, plainAtEqualCost };
}
