import { DEFAULT_SCHEDULER_POLICY, SCHEDULER_POLICY, SchedulerPolicySchema } from "../../src/api/scheduler/policy.js";
import { compilePolicy } from "../../src/decisions/placement/policy.js";
import { formatTime } from "../../src/units/time.js";

export const NOW = 1_741_111_629;

/** Crane's shipped policy, with these fields of `spec` replaced. */
export const policyFile = (spec: object = {}) => ({
  ...SCHEDULER_POLICY,
  spec: { ...DEFAULT_SCHEDULER_POLICY.spec, ...spec },
});
export const policyWith = (spec: object = {}) => compilePolicy(SchedulerPolicySchema.parse(policyFile(spec)));

/** A node of 10 cores and 10Gi whose six readings were written at `time`. */
export function loadedNode(
  name: string,
  cpu: number | undefined,
  { memory = 0.1, time = NOW - 30, annotations = {} } = {},
) {
  const readings = Object.entries(cpu === undefined ? {} : { cpu, mem: memory }).flatMap(([resource, load]) =>
    ["avg_5m", "max_avg_1h", "max_avg_1d"].map((window) => [
      `${resource}_usage_${window}`,
      `${load.toFixed(5)},${formatTime(time)}`,
    ]),
  );
  return {
    apiVersion: "v1",
    kind: "Node",
    metadata: { name, annotations: { ...Object.fromEntries(readings), ...annotations } },
    status: { capacity: { cpu: "10", memory: "10Gi" } },
  };
}

export function pendingPod(name: string, cpu?: string, owner?: { kind: string; name: string }) {
  const ownerReferences = owner ? [{ apiVersion: "apps/v1", uid: owner.name, controller: true, ...owner }] : [];
  return {
    apiVersion: "v1",
    kind: "Pod",
    metadata: { namespace: "shop", name, uid: `uid-${name}`, ownerReferences },
    spec: { containers: [{ name: "app", resources: { requests: cpu === undefined ? {} : { cpu } } }] },
  };
}

export const boundPod = (pod: ReturnType<typeof pendingPod>, nodeName: string, time = NOW, phase = "Running") => ({
  ...pod,
  spec: { ...pod.spec, nodeName },
  status: { phase, conditions: [{ type: "PodScheduled", status: "True", lastTransitionTime: formatTime(time) }] },
});

export const recommendationFor = (name: string, cpu: string, namespace = "shop") => ({
  apiVersion: "analysis.crane.io/v1alpha1",
  kind: "Recommendation",
  metadata: { namespace, name },
  spec: { type: "Resource", targetRef: { apiVersion: "apps/v1", kind: "Deployment", namespace: "shop", name } },
  status: { recommendedValue: `resourceRequest: {containers: [{containerName: app, target: {cpu: ${cpu}}}]}` },
});
