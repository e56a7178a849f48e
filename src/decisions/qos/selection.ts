import { matchesLabels } from "../../api/kubernetes/label-selector.js";
import type { PodQos, Scope } from "../../api/ensurance/qos.js";
import type { QosPod } from "./pod.js";

export type SelectablePod = Pick<QosPod, "namespace" | "labels" | "qosClass" | "priority">;

/** `5`, `-100` or an inclusive range such as `-100--1`. Undefined if it is neither. */
export function priorityRange(text: string): readonly [lowest: number, highest: number] | undefined {
  const [, from, to = from] = /^\s*(-?\d{1,10})\s*(?:-\s*(-?\d{1,10})\s*)?$/.exec(text) ?? [];
  return Number(from) <= Number(to) ? [Number(from), Number(to)] : undefined;
}

/** Undefined if the scope cannot be understood. */
function isAmong({ scopeName, values = [] }: Scope, pod: SelectablePod): boolean | undefined {
  if (scopeName === "QOSClass") return values.includes(pod.qosClass);
  if (scopeName === "Namespace") return values.includes(pod.namespace);
  if (scopeName !== "Priority") return undefined;
  const ranges = values.map(priorityRange).filter((range) => range !== undefined);
  if (ranges.length < values.length) return undefined;
  return ranges.some(([lowest, highest]) => pod.priority >= lowest && pod.priority <= highest);
}

function holds(scope: Scope, pod: SelectablePod): boolean {
  const among = isAmong(scope, pod);
  return scope.operator === "In" ? among === true : scope.operator === "NotIn" && among === false;
}

/** Without any selector nothing matches. Nor does a scope with a mistake, which must not widen the selection. */
export function selects({ spec }: Pick<PodQos, "spec">, pod: SelectablePod): boolean {
  const { labelSelector, scopeSelector } = spec;
  if (labelSelector === undefined && scopeSelector === undefined) return false;
  return (
    matchesLabels(labelSelector, pod.labels) &&
    (scopeSelector?.matchExpressions ?? []).every((scope) => holds(scope, pod))
  );
}
