import { formatTime } from "../../units/time.js";
import type { Condition } from "./schemas.js";
import type { Reason } from "../reason.js";

/** Sets `lastTransitionTime`: to `now` if the status has changed since `earlier`, and otherwise to the earlier time. */
export function withTransitionTime(next: Condition, earlier: readonly Condition[] | undefined, now: number): Condition {
  const same = earlier?.find(({ type, status }) => type === next.type && status === next.status);
  return { ...next, lastTransitionTime: same?.lastTransitionTime ?? formatTime(now) };
}

/** Sets one condition, and keeps the others. */
export function withCondition(conditions: readonly Condition[] = [], next: Condition, now: number): Condition[] {
  const index = conditions.findIndex(({ type }) => type === next.type);
  return conditions.toSpliced(index < 0 ? conditions.length : index, 1, withTransitionTime(next, conditions, now));
}

export const conditionOf = (type: string, holds: boolean, { code, message }: Reason): Condition => ({
  type,
  status: holds ? "True" : "False",
  reason: code,
  message,
});

export const isReady = (conditions: readonly Condition[] = []): boolean =>
  conditions.some(({ type, status }) => type === "Ready" && status === "True");
