import { formatTime } from "../../units/time.js";
import type { Condition } from "./schemas.js";
import type { Reason } from "../reason.js";

/** Sets one condition. Its transition time moves only when its status does. */
export function withCondition(conditions: readonly Condition[] | undefined, next: Condition, now: number): Condition[] {
  const previous = conditions?.find(({ type }) => type === next.type);
  const since = previous?.status === next.status ? previous.lastTransitionTime : undefined;
  const updated = { ...next, lastTransitionTime: since ?? formatTime(now) };
  if (conditions === undefined || previous === undefined) return [...(conditions ?? []), updated];
  return conditions.map((condition) => (condition === previous ? updated : condition));
}

export const conditionOf = (type: string, holds: boolean, { code, message }: Reason): Condition => ({
  type,
  status: holds ? "True" : "False",
  reason: code,
  message,
});
