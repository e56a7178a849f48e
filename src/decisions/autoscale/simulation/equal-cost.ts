import type { HpaSpec, MetricTarget } from "../../../api/kubernetes/hpa.js";
import { formatCpu } from "../../../units/quantity.js";
import { fieldOf } from "../metrics.js";
import { toMillis } from "../requests.js";
import { replay, type Totals } from "./replay.js";
import type { Scenario } from "./scenario.js";

export interface PlainTotals extends Totals {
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
export function atEqualCost(
  scenario: Scenario,
  spec: HpaSpec,
  asGiven: PlainTotals,
  replicaHours: number,
  onProgress: (share: number) => void,
): PlainTotals | undefined {
  if (asGiven.replicaHours >= replicaHours) return asGiven;
  const { metric } = scenario;
  const field = fieldOf(metric) ?? "resource";
  const targets = targetsUpTo(asGiven.target);
  let found: PlainTotals | undefined;
  let [enough, tooCheap] = [-1, targets.length - 1];
  while (tooCheap - enough > 1) {
    onProgress(1 - Math.log(tooCheap - enough) / Math.log(targets.length));
    const middle = (enough + tooCheap) >> 1;
    const target = targets[middle]!;
    const hpa = { ...spec, metrics: [{ ...metric, [field]: { ...metric[field], target } }] };
    const totals = replay(scenario, () => ({ hpa }));
    if (totals.replicaHours < replicaHours) tooCheap = middle;
    else [enough, found] = [middle, { ...totals, target }];
  }
  return found;
}
