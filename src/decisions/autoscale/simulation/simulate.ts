import type { HpaSpec, MetricTarget } from "../../../api/kubernetes/hpa.js";
import { formatCpu } from "../../../units/quantity.js";
import { fieldOf, targetOf } from "../metrics.js";
import { toMillis } from "../requests.js";
import { replayAutoscaler, type SimulatedSync, type SimulationTotals } from "./replay.js";
import type { SimulatedAutoscaler, SimulationScenario } from "./scenario.js";

export interface SimulationStep extends Omit<SimulatedSync, "load"> {
  /** Absent without a series. */
  readonly load: number | undefined;
  readonly plainReplicas: number;
  readonly plainReady: number;
}

export interface SimulationComparison {
  readonly autoscaler: SimulationTotals;
  readonly plain: PlainHpaTotals;
  /** Absent without a series, or if no target makes the plain HPA cost as much. */
  readonly plainAtEqualCost: PlainHpaTotals | undefined;
}

export interface ComparedAutoscalers {
  readonly steer: SimulatedAutoscaler;
  /** Its one metric is the scenario's. */
  readonly plain: HpaSpec;
}

export interface SimulationReporting {
  /** A whole number of passes. */
  readonly stepSeconds: number;
  readonly onProgress?: (done: number, total: number) => void;
}

/** Roughly the part of the work that is done before the search for an equal cost. */
const REPLAY_PERCENT = 70;

/** Replays the autoscaler and a plain HPA. The totals come from every pass, however far apart the steps are. */
export function simulate(
  scenario: SimulationScenario,
  { steer, plain: hpa }: ComparedAutoscalers,
  { stepSeconds, onProgress }: SimulationReporting,
): SimulationComparison & { readonly steps: readonly SimulationStep[] } {
  const { from, to, load, metric } = scenario;
  const isStep = ({ timestamp }: SimulatedSync) => (timestamp - from) % stepSeconds === 0;
  const ofPlain: SimulatedSync[] = [];
  const totals = replayAutoscaler(
    scenario,
    () => ({ hpa }),
    (pass) => isStep(pass) && ofPlain.push(pass),
  );
  const steps: SimulationStep[] = [];
  const autoscaler = replayAutoscaler(scenario, steer, (pass) => {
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

export interface PlainHpaTotals extends SimulationTotals {
  readonly target: MetricTarget;
}

/** Rising, up to the given one: each whole percent of utilisation, or each hundredth of an average value. */
function targetsUpTo(target: MetricTarget): MetricTarget[] {
  const millis = toMillis(target.averageValue);
  const highest = target.averageUtilization ?? 0;
  const count = millis === undefined ? Math.min(highest, 1000) : 100;
  return Array.from({ length: count }, (_, index) =>
    millis === undefined
      ? { ...target, averageUtilization: Math.ceil((highest * (index + 1)) / count) }
      : { ...target, averageValue: formatCpu(Math.ceil((millis * (index + 1)) / count)) },
  );
}

/**
 * The plain HPA with its target lowered until it costs at least `replicaHours`, so rounding is in its favour.
 * Undefined if no target is that costly.
 */
function atEqualCost(
  scenario: SimulationScenario,
  spec: HpaSpec,
  asGiven: PlainHpaTotals,
  replicaHours: number,
  onProgress: (share: number) => void,
): PlainHpaTotals | undefined {
  if (asGiven.replicaHours >= replicaHours) return asGiven;
  const { metric } = scenario;
  const field = fieldOf(metric) ?? "resource";
  const targets = targetsUpTo(asGiven.target);
  let found: PlainHpaTotals | undefined;
  let [enough, tooCheap] = [-1, targets.length - 1];
  while (tooCheap - enough > 1) {
    onProgress(1 - Math.log(tooCheap - enough) / Math.log(targets.length));
    const middle = (enough + tooCheap) >> 1;
    const target = targets[middle]!;
    const hpa = { ...spec, metrics: [{ ...metric, [field]: { ...metric[field], target } }] };
    const totals = replayAutoscaler(scenario, () => ({ hpa }));
    if (totals.replicaHours < replicaHours) tooCheap = middle;
    else [enough, found] = [middle, { ...totals, target }];
  }
  return found;
}
