// A local cluster with davit in it, to try kubectl with. Ctrl-C ends it and removes its files.
import { once } from "node:events";
import { HOUR } from "../../src/units/duration.js";
import "./harness/install-programs.js";
import { startControlPlane } from "./harness/control-plane.js";
import { installDavit } from "./harness/davit.js";
import { historyOf, syntheticRows } from "./harness/history.js";
import { nodeExporterSeries } from "./harness/node-load.js";
import { KUBERNETES_MODULE, programsOf } from "./harness/programs.js";
import { startPrometheus } from "./harness/prometheus.js";
import { placing } from "./harness/scheduling.js";

const NAMESPACE = "shop";
const WORKLOADS = ["web", "api", "worker"];
const NODE_LOADS = { idle: 0.1, warm: 0.35, busy: 0.85 };
const SCHEDULER = "crane-scheduler";

function deployment(name: string) {
  const labels = { app: name };
  const containers = [{ name: "app", image: name, resources: { requests: { cpu: "2", memory: "2Gi" } } }];
  const podSpec = { containers, schedulerName: SCHEDULER, terminationGracePeriodSeconds: 0 };
  return {
    apiVersion: "apps/v1",
    kind: "Deployment",
    metadata: { name, namespace: NAMESPACE },
    spec: { selector: { matchLabels: labels }, template: { metadata: { labels }, spec: podSpec } },
  };
}

console.error("Starting Prometheus, the control plane and davit.");
const history = [
  ...historyOf(syntheticRows({ namespace: NAMESPACE, workloads: WORKLOADS })),
  ...Object.entries(NODE_LOADS).flatMap(([instance, load]) =>
    nodeExporterSeries({ instance, cpu: load, memory: load / 2, aheadSeconds: 8 * HOUR }),
  ),
];
const [prometheus, cluster] = await Promise.all([startPrometheus({ history }), startControlPlane()]);
await cluster.addNamespace(NAMESPACE);
await placing(cluster, SCHEDULER).addNodes(Object.fromEntries(Object.keys(NODE_LOADS).map((name) => [name, {}])));
const values = { prometheus: { url: prometheus.url }, scheduler: { enabled: true } };
const davit = await installDavit(cluster, { values });
const [webhook, controller] = await Promise.all([davit.start("webhook"), davit.start("controller")]);
await controller.waitUntil(async () => {
  const { items } = await cluster.get("nodes");
  return items.every(({ metadata }) => metadata.annotations?.cpu_usage_avg_5m);
});
const { extender } = await davit.startSchedulerPod();
// Pods that were already waiting would be placed before the sidecar is up.
await cluster.apply(...WORKLOADS.map(deployment));
await controller.waitUntil(async () => {
  const { items } = await cluster.get("recommendations", "-n", NAMESPACE);
  return items.filter(({ status }) => status?.recommendedInfo).length === WORKLOADS.length;
});

console.log(`
davit is running. The namespace ${NAMESPACE} holds ${WORKLOADS.length} Deployments that request 2 cores and 2Gi, with synthetic usage.
The nodes have no kubelet, so pods are admitted and scheduled, and then stay Pending. In another terminal:

  export KUBECONFIG="${cluster.kubeconfig}" PATH="${programsOf(KUBERNETES_MODULE)}:$PATH"
  kubectl get recommendations -n ${NAMESPACE} -o wide
  kubectl label namespace ${NAMESPACE} davit.io/right-size=on-create
  kubectl delete pods -n ${NAMESPACE} -l app=web
  kubectl get pods -n ${NAMESPACE} -o custom-columns='POD:.metadata.name,REQUESTS:.spec.containers[0].resources.requests'
  kubectl describe pods -n ${NAMESPACE} -l app=web

To set bounds for web, apply this, then delete its pod again:

  kubectl apply -f manifests/examples/bounds.yaml

The nodes have synthetic load too. To see a burst of pods keep off the busy one:

  kubectl get nodes -o custom-columns='NODE:.metadata.name,CPU:.metadata.annotations.cpu_usage_avg_5m'
  kubectl scale deployment api -n ${NAMESPACE} --replicas 12
  kubectl get pods -n ${NAMESPACE} -o wide

  Prometheus  ${prometheus.url}
  Controller  ${controller.url}/metrics
  Webhook     ${webhook.url}/metrics
  Extender    ${extender.url}/metrics
  Logs        ${cluster.folder}

Press Ctrl-C to stop.`);

await Promise.race([once(process, "SIGINT"), once(process, "SIGTERM")]);
await Promise.all([cluster.stop(), prometheus.stop()]);
