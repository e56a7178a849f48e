// Which objects a plan takes as its targets.
import { matchesLabels } from "../../api/kubernetes/label-selector.js";
import type { ResourceSelector } from "../../api/analysis/recommendation-rule.js";
import type { Assignment, Plan } from "./plan.js";
import type { WorkloadView } from "./views.js";

export const sameKind = (a: ResourceSelector, b: ResourceSelector) =>
  a.kind === b.kind && a.apiVersion === b.apiVersion;

const matches = (selector: ResourceSelector, workload: WorkloadView) =>
  sameKind(selector, workload) &&
  (!selector.name || selector.name === workload.name) &&
  matchesLabels(selector.labelSelector, workload.labels);

/** Cluster-scoped targets have the namespace "", and only `any` covers them. */
export function coversNamespace({ rule }: Plan, namespace: string): boolean {
  const { any, matchNames } = rule.spec.namespaceSelector;
  return any === true || (namespace !== "" && matchNames?.includes(namespace) === true);
}

/** A CronJob's Jobs and a Deployment's ReplicaSets come and go; where the rule selects their owner, it stands for them. */
function isStoodFor({ selectors }: Assignment, { kind, owner }: WorkloadView): boolean {
  return (kind === "Job" || kind === "ReplicaSet") && selectors.some((selector) => selector.kind === owner?.kind);
}

export function selects(plan: Plan, assignment: Assignment, workload: WorkloadView): boolean {
  return (
    coversNamespace(plan, workload.namespace) &&
    assignment.selectors.some((selector) => matches(selector, workload)) &&
    (assignment.accepted?.some((entry) => matches(entry, workload)) ?? true) &&
    !isStoodFor(assignment, workload)
  );
}
