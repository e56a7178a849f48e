// Manifests for cluster tests.
import { RECOMMENDATION_LABELS } from "../../../src/api/names.js";
import type { Cluster } from "./control-plane.js";

export const container = (name = "app", resources: object = { requests: { cpu: "2", memory: "2Gi" } }) => ({
  name,
  image: name,
  resources,
});

export function workload(kind: string, namespace: string, name: string, podSpec: object = {}, spec: object = {}) {
  const labels = { app: name.slice(0, 63) };
  const batch = kind === "Job" || kind === "CronJob";
  const template = {
    metadata: { labels },
    spec: { containers: [container()], ...(batch && { restartPolicy: "Never" }), ...podSpec },
  };
  const ownSpec =
    kind === "CronJob"
      ? { schedule: "0 0 1 1 *", jobTemplate: { spec: { template } } }
      : { template, ...(!batch && { selector: { matchLabels: labels } }) };
  return {
    apiVersion: batch ? "batch/v1" : "apps/v1",
    kind,
    metadata: { namespace, name },
    // An old kubectl demands a serviceName.
    spec: { ...ownSpec, ...(kind === "StatefulSet" && { serviceName: name }), ...spec },
  };
}

export const rule = (name: string, namespace: string, spec: object = {}) => ({
  apiVersion: "analysis.crane.io/v1alpha1",
  kind: "RecommendationRule",
  metadata: { name },
  spec: {
    runInterval: "24h",
    namespaceSelector: { matchNames: [namespace] },
    resourceSelectors: [{ apiVersion: "apps/v1", kind: "Deployment" }],
    recommenders: [{ name: "Resource" }],
    ...spec,
  },
});

/** A CRD whose objects may hold anything. */
export const looseCrd = (apiVersion: string, kind: string, plural: string, subresources = {}) => {
  const [group, version] = apiVersion.split("/");
  const schema = { openAPIV3Schema: { type: "object", "x-kubernetes-preserve-unknown-fields": true } };
  return {
    apiVersion: "apiextensions.k8s.io/v1",
    kind: "CustomResourceDefinition",
    metadata: { name: `${plural}.${group}`, annotations: { "api-approved.kubernetes.io": "unapproved, for tests" } },
    spec: {
      group,
      scope: "Namespaced",
      names: { kind, plural },
      versions: [{ name: version, served: true, storage: true, schema, subresources }],
    },
  };
};

export async function addCrd(cluster: Cluster, crd: ReturnType<typeof looseCrd>) {
  await cluster.apply(crd);
  await cluster.kubectl(`wait --for condition=established crd/${crd.metadata.name}`);
}

/** The Recommendation that a rule keeps for a workload, if there is one. */
export async function recommendationOf(cluster: Cluster, namespace: string, name: string, ruleName = "workloads-rule") {
  const { items } = await cluster.get(
    `recommendations -n ${namespace} -l ${RECOMMENDATION_LABELS.ruleName}=${ruleName}`,
  );
  const found = items.filter(({ spec }) => spec.targetRef.name === name);
  if (found.length > 1) throw new Error(`${namespace}/${name} has ${found.length} Recommendations`);
  return found[0];
}

export const readyCondition = (object: any) => object?.status?.conditions?.find(({ type }) => type === "Ready");
