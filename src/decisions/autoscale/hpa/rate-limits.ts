import type { ScalingRules } from "../../../api/kubernetes/hpa.js";

/** The count as it stood some seconds ago, had only this autoscaler changed it. */
export type CountAgo = (seconds: number) => number;

/** HPAPlus' limits on what one period may change. */
export interface LimitFactors {
  readonly periodSeconds: number;
  readonly scaleUp?: number;
  readonly scaleDown?: number;
}

const DOUBLING = { type: "Percent", value: 100, periodSeconds: 15 };
const DEFAULT_POLICIES = { up: [{ type: "Pods", value: 4, periodSeconds: 15 }, DOUBLING], down: [DOUBLING] };
const ALWAYS_ALLOWED_REPLICAS = 4;
/** Keeps 1.1 * 50 at 55, which in doubles is a little more. */
const ROUNDING_SLACK = 1e-9;

/** The furthest that a behavior lets the count move now. The arithmetic is Kubernetes', rounding errors included. */
export function policyLimit(direction: "up" | "down", rules: ScalingRules | undefined, ago: CountAgo): number {
  if (rules?.selectPolicy === "Disabled") return ago(0);
  const [sign, round] = direction === "up" ? [1, Math.ceil] : [-1, Math.trunc];
  const policies = rules?.policies?.length ? rules.policies : DEFAULT_POLICIES[direction];
  const limits = policies.map(({ type, value, periodSeconds }) =>
    type === "Pods" ? ago(periodSeconds) + sign * value : round(ago(periodSeconds) * (1 + (sign * value) / 100)),
  );
  const highest = (rules?.selectPolicy === "Min") === (direction === "down");
  return highest ? Math.max(...limits) : Math.min(...limits);
}

/** A step of one replica is always allowed, or a factor near 1 would freeze a small workload. */
export function factorCeiling(replicas: number, factor = 2): number {
  return Math.max(Math.floor(replicas * factor + ROUNDING_SLACK), replicas + 1, ALWAYS_ALLOWED_REPLICAS);
}

export function factorFloor(replicas: number, factor: number): number {
  return Math.min(Math.ceil(replicas * factor - ROUNDING_SLACK), replicas - 1);
}
