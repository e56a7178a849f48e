// Objects with the faults of the two samples in Crane's design proposal.
const variable = (name, fieldPath) => ({ name, valueFrom: { fieldRef: { fieldPath } } });
export const NODE_NAME = variable("nodeName", "spec.nodeName");
export const POD_NAME = variable("podName", "metadata.name");

const rule = (policy) => ({ name: "ext_cpu_total_distribute", actionName: "disablescheduling", policy });
const object = (kind, spec) => ({ apiVersion: "ensurance.crane.io/v1alpha1", kind, metadata: { name: "xxx" }, spec });

export const FAULTY_NODE_POLICY = `default abnormal = false
hour := time.clock([time.now_ns(), "Local"])[0]
abnormal {
  input.node_cpu_utilization > 0.6
  hour >= 7, hour < 21
}
`;

export function nodeSample(policy = FAULTY_NODE_POLICY, prometheus = {}) {
  const query = '1 - avg(irate(node_cpu_seconds_total{mode="idle", instance="$nodeName"}[5m]))';
  const metrics = [{ name: "node_cpu_utilization", query }];
  return object("NodeQOSEnsurancePolicy", {
    nodeQualityProbe: { prometheus: { metrics, variables: [NODE_NAME], ...prometheus } },
    objectiveEnsurances: [rule(policy)],
  });
}

export function podSample(policy = "abnormal if test_app_p90_latency[_].value > 0.1\n", prometheus = {}) {
  const metrics = [{ name: "test_app_p90_latency", query: 'latency{pod=~"$podName", node="$nodeName"}' }];
  return object("PodQOSEnsurancePolicy", {
    selector: { matchLabels: { app: "test" } },
    qualityProbe: { prometheus: { metrics, variables: [POD_NAME, NODE_NAME], ...prometheus } },
    objectiveEnsurances: [rule(policy)],
  });
}
