// Which objects a plan takes as its targets.
import type { ResourceSelector } from "../../api/analysis/recommendation-rule.js";
import { matchesLabels } from "../../api/kubernetes/label-selector.js";
import { INTERMEDIATE_WORKLOADS } from "../../decisions/workloads/kinds.js";
import type { WorkloadRecord } from "../../decisions/workloads/workload-record.js";
import { sameKind, type Assignment, type Plan } from "./plan.js";

const matches = (selector: ResourceSelector, workload: WorkloadRecord) =>
  sameKind(selector, workload) &&
  (!selector.name || selector.name === workload.name) &&
  matchesLabels(selector.labelSelector, workload.labels);

/** Cluster-scoped targets have the namespace "", and only `any` covers them. */
export function coversNamespace({ rule }: Plan, namespace: string): boolean {
  const { any, matchNames } = rule.spec.namespaceSelector;
  return any === true || (namespace !== "" && matchNames?.includes(namespace) === true);
}

/** A CronJob's Jobs and a Deployment's ReplicaSets come and go; where the rule selects their owner, it stands for them. */
function isStoodFor({ selectors }: Assignment, { kind, owner }: WorkloadRecord): boolean {
  return (
    INTERMEDIATE_WORKLOADS.some((each) => each.kind === kind) &&
    selectors.some((selector) => selector.kind === owner?.kind)
  );
}

export function selects(plan: Plan, assignment: Assignment, workload: WorkloadRecord): boolean {
  return (
    coversNamespace(plan, workload.namespace) &&
    assignment.selectors.some((selector) => matches(selector, workload)) &&
    (assignment.accepted?.some((entry) => matches(entry, workload)) ?? true) &&
    !isStoodFor(assignment, workload)
  );
}
