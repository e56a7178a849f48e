// A local cluster with davit in it, to try kubectl with. Ctrl-C ends it and removes its files.
import { once } from "node:events";
import "./harness/install-programs.js";
import { startControlPlane } from "./harness/control-plane.js";
import { installDavit } from "./harness/davit.js";
import { historyOf, syntheticRows } from "./harness/history.js";
import { GO_PROGRAMS } from "./harness/programs.js";
import { startPrometheus } from "./harness/prometheus.js";

const NAMESPACE = "shop";
const WORKLOADS = ["web", "api", "worker"];

function deployment(name: string) {
  const labels = { app: name };
  const containers = [{ name: "app", image: name, resources: { requests: { cpu: "2", memory: "2Gi" } } }];
  return {
    apiVersion: "apps/v1",
    kind: "Deployment",
    metadata: { name, namespace: NAMESPACE },
    spec: { selector: { matchLabels: labels }, template: { metadata: { labels }, spec: { containers } } },
  };
}

console.error("Starting Prometheus, the control plane and davit.");
const history = historyOf(syntheticRows({ namespace: NAMESPACE, workloads: WORKLOADS }));
const [prometheus, cluster] = await Promise.all([startPrometheus({ history }), startControlPlane()]);
await cluster.addNamespace(NAMESPACE);
await cluster.apply(...WORKLOADS.map(deployment));
const davit = await installDavit(cluster, { values: { prometheus: { url: prometheus.url } } });
const [webhook, controller] = await Promise.all([davit.start("webhook"), davit.start("controller")]);
await controller.waitUntil(async () => {
  const { items } = await cluster.get("recommendations", "-n", NAMESPACE);
  return items.filter(({ status }) => status?.recommendedInfo).length === WORKLOADS.length;
});

console.log(`
davit is running. The namespace ${NAMESPACE} holds ${WORKLOADS.length} Deployments that request 2 cores and 2Gi, with synthetic usage.
There are no nodes, so pods are admitted and then stay Pending. In another terminal:

  export KUBECONFIG="${cluster.kubeconfig}" PATH="${GO_PROGRAMS}:$PATH"
  kubectl get recommendations -n ${NAMESPACE} -o wide
  kubectl label namespace ${NAMESPACE} davit.io/right-size=on-create
  kubectl delete pods -n ${NAMESPACE} -l app=web
  kubectl get pods -n ${NAMESPACE} -o custom-columns='POD:.metadata.name,REQUESTS:.spec.containers[0].resources.requests'
  kubectl describe pods -n ${NAMESPACE} -l app=web

To set bounds for web, apply this, then delete its pod again:

  kubectl apply -f manifests/examples/bounds.yaml

  Prometheus  ${prometheus.url}
  Controller  ${controller.url}/metrics
  Webhook     ${webhook.url}/metrics
  Logs        ${cluster.folder}

Press Ctrl-C to stop.`);

await Promise.race([once(process, "SIGINT"), once(process, "SIGTERM")]);
await Promise.all([cluster.stop(), prometheus.stop()]);
