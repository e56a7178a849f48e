import { containerPolicyOf, type ContainerPolicy as WrittenPolicy, type Evpa } from "../../api/autoscaling/evpa.js";
import type { KubeObject } from "../../api/kubernetes/objects.js";
import type { Owner } from "../workloads/ownership.js";
import { RESOURCES } from "../../units/resources.js";
import { exactAmounts } from "./amounts.js";
import type { ContainerPolicy, UtilisationTarget } from "./rules.js";

interface ResourceMetric {
  readonly name: string;
  readonly container?: string;
  readonly target?: { readonly averageValue?: unknown };
}

export interface Hpa extends KubeObject {
  readonly spec: {
    readonly scaleTargetRef: Owner;
    readonly metrics?: readonly { readonly resource?: ResourceMetric; readonly containerResource?: ResourceMetric }[];
  };
}

/** With no metrics an HPA scales on CPU utilisation. Its controller goes by `averageValue`, not by the target's type. */
export function utilisationTargetsOf({ metadata, spec }: Hpa): UtilisationTarget[] {
  const autoscaler = metadata.name ?? "";
  if (!spec.metrics?.length) return [{ autoscaler, resource: "cpu" }];
  return spec.metrics.flatMap(({ resource, containerResource }) => {
    const metric = resource ?? containerResource;
    if (metric == null || metric.target?.averageValue != null) return [];
    return { autoscaler, resource: metric.name, container: metric.container };
  });
}

export function containerPoliciesOf({ spec }: Evpa): Map<string, ContainerPolicy> {
  const names = (spec.resourcePolicy?.containerPolicies ?? []).flatMap(({ containerName }) => containerName ?? []);
  return new Map(names.map((name) => [name, readPolicy(containerPolicyOf(spec, name))]));
}

/** No policy at all allows everything. */
export function readPolicy(policy: WrittenPolicy = {}): ContainerPolicy {
  const listed = RESOURCES.filter((resource) => policy.controlledResources?.includes(resource) ?? true);
  return {
    minAllowed: exactAmounts(policy.minAllowed),
    maxAllowed: exactAmounts(policy.maxAllowed),
    controlled: policy.mode === "Off" ? [] : listed,
    values: policy.controlledValues,
    scaleUp: policy.scaleUpPolicy?.mode !== "Off",
    scaleDown: policy.scaleDownPolicy?.mode !== "Off",
  };
}
