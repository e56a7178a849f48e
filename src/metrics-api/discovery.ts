import { CRON_METRIC, PREDICTION_METRIC } from "../api/autoscaling/names.js";
import { POD_CPU_METRIC } from "./pod-cpu.js";
import type { RemoteAdapter } from "./remote-adapter.js";
import { GROUPS, groupVersion, type DiscoveryRequest, type MetricsGroup } from "./request.js";
import { QUERY_METRIC } from "./user-queries.js";

/** Listed whether or not any object has them, since clients report an empty list as an error. */
const OWN = {
  external: { kind: "ExternalMetricValueList", names: [PREDICTION_METRIC, CRON_METRIC, QUERY_METRIC] },
  custom: { kind: "MetricValueList", names: [`pods/${POD_CPU_METRIC}`] },
};

export function discover(
  { group, version }: DiscoveryRequest,
  served: readonly MetricsGroup[],
  remote?: Pick<RemoteAdapter, "listed">,
): object {
  if (group === undefined) return { kind: "APIGroupList", apiVersion: "v1", groups: served.map(describeGroup) };
  if (version === undefined) return { kind: "APIGroup", apiVersion: "v1", ...describeGroup(group) };
  const { kind, names } = OWN[group];
  const resources = [
    ...names.map((name) => ({ name, singularName: "", namespaced: true, kind, verbs: ["get"] })),
    ...(remote?.listed(group, version) ?? []).filter(({ name }) => !names.includes(name)),
  ];
  return { kind: "APIResourceList", apiVersion: "v1", groupVersion: groupVersion(group, version), resources };
}

function describeGroup(group: MetricsGroup): object {
  const versions = GROUPS[group].versions.map((version) => ({ groupVersion: groupVersion(group, version), version }));
  return { name: GROUPS[group].name, versions, preferredVersion: versions[0] };
}
