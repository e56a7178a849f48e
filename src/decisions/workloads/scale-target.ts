import type { TargetReference } from "../../api/kubernetes/hpa.js";
import { groupOf } from "../../api/kubernetes/objects.js";
import { BUILT_IN_WORKLOADS } from "../../api/resources.js";

/** The reference at the version that is served today. Old manifests say `extensions/v1beta1`, or name no version. */
export function servedReference({ apiVersion = "", kind, name }: TargetReference): Required<TargetReference> {
  const builtIn = ["", "extensions", "apps"].includes(groupOf(apiVersion))
    ? BUILT_IN_WORKLOADS.find((resource) => resource.kind === kind)
    : undefined;
  return { apiVersion: builtIn?.apiVersion ?? apiVersion, kind, name };
}

/** The same for every reference to one workload, whatever version it names. */
export function targetKey(namespace: string, reference: TargetReference): string {
  const { apiVersion, kind, name } = servedReference(reference);
  return `${namespace}/${groupOf(apiVersion)}/${kind}/${name}`;
}
