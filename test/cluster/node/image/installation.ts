// The chart with every part on, in pods that the kubelet runs from the Dockerfile's image.
import { expect, vi } from "vitest";
import { CHART } from "../../../../scripts/manifests.js";
import { DAY, MINUTE } from "../../../../src/units/duration.js";
import { MI } from "../../../../src/units/quantity.js";
import { newAuthority } from "../../../support/authority.js";
import { importImage } from "../../harness/containerd.js";
import { startControlPlane, type Cluster } from "../../harness/control-plane.js";
import { SYSTEM_NAMESPACE } from "../../harness/davit.js";
import { historyOf } from "../../harness/history.js";
import { buildImages, DAVIT_IMAGE, SCHEDULER_IMAGE } from "../../harness/images.js";
import { startMetricsSource } from "../../harness/metrics-source.js";
import { nodeExporterSeries } from "../../harness/node-load.js";
import { startNode } from "../../harness/node.js";
import { startPrometheus } from "../../harness/prometheus.js";
import { ROUTED_API_SERVER_ARGS, routeServices } from "../../harness/services.js";

/** Synthetic: two days in which Deployment shop/api used 20m and 30Mi, and a node with little load. */
function history() {
  const now = Math.floor(Date.now() / 1000 / MINUTE) * MINUTE;
  const names = { namespace: "shop", workload: "api", pod: "api-5d4f8c7b9-x7k2p", container: "app" };
  const rows = Array.from({ length: (2 * DAY) / MINUTE }, (_, index) => {
    return { ...names, timestamp: now - 2 * DAY + (index + 15) * MINUTE, cpuCores: 0.02, memoryBytes: 30 * MI };
  });
  return [...historyOf(rows), ...nodeExporterSeries({ instance: "real", cpu: 0.1, memory: 0.1 })];
}

async function addExtenderCertificate(cluster: Cluster) {
  const authority = await newAuthority("extender-ca");
  const { cert, key } = await authority.issue("davit-extender", { extensions: [] });
  const stringData = { "tls.crt": cert, "tls.key": key, "ca.crt": authority.cert };
  const metadata = { name: "extender-tls", namespace: SYSTEM_NAMESPACE };
  await cluster.apply({ apiVersion: "v1", kind: "Secret", metadata, stringData });
}

/** The resources are the chart's own. Single replicas leave two cores room for a rollout, and for a pinned pod. */
const valuesWith = (url: string) => ({
  image: { ...DAVIT_IMAGE, pullPolicy: "Never" },
  prometheus: { url },
  metricsApi: { enabled: true },
  // A busy machine must not look like a gap in the rollout.
  webhook: { timeoutSeconds: 10 },
  dashboard: { cpuPrice: 0.05, currency: "EUR" },
  agent: { enabled: true },
  // The pinned pod alone takes half of a small machine, which with the pods just placed is past the default CPU limit.
  schedulerPolicy: { predicate: [{ name: "mem_usage_avg_5m", maxLimitPecent: 0.65 }] },
  scheduler: { enabled: true, replicas: 1, image: SCHEDULER_IMAGE },
  extender: { enabled: true, replicas: 1, tls: { existingSecret: "extender-tls" } },
});

async function startCluster() {
  const cluster = await startControlPlane({
    apiServerArgs: ROUTED_API_SERVER_ARGS,
    controllerManagerArgs: ["--horizontal-pod-autoscaler-sync-period=1s"],
  });
  const [node, services, source] = await Promise.all([
    startNode(cluster),
    routeServices(cluster),
    startMetricsSource(cluster, ["resource"]),
    cluster.addNamespace(SYSTEM_NAMESPACE).then(() => addExtenderCertificate(cluster)),
    cluster.addNamespace("shop"),
  ]);
  return { cluster, node, services, source };
}

export type Installation = Awaited<ReturnType<typeof startInstallation>>;

export async function startInstallation() {
  const [archives, prometheus, { cluster, node, services, source }] = await Promise.all([
    buildImages(),
    startPrometheus({ history: history() }),
    startCluster(),
  ]);
  cluster.beforeStop(() => prometheus.stop());
  await Promise.all(archives.map(importImage));
  const values = valuesWith(await services.expose(prometheus.url));
  const pods = async () => (await cluster.get(`pods -n ${SYSTEM_NAMESPACE}`)).items;

  async function upgrade(more: object = {}) {
    const args = ["upgrade", "--install", "davit", CHART, "-n", SYSTEM_NAMESPACE, "-f", "-"];
    await cluster.helm(args, JSON.stringify({ ...values, ...more }));
  }

  async function logs() {
    const all = `logs -n ${SYSTEM_NAMESPACE} -l app.kubernetes.io/name=davit --all-containers --prefix --tail=-1`;
    return (await cluster.kubectl(`${all} --ignore-errors --max-log-requests=20`)).split("\n");
  }

  /** Waits until every pod is of the present revision, and Ready. */
  async function rolledOut() {
    const check = async () => {
      const { items } = await cluster.get(`deployments,daemonsets -n ${SYSTEM_NAMESPACE}`);
      const pending = items.filter(({ metadata, spec, status }) => {
        const counts = spec.replicas
          ? [status.replicas, status.updatedReplicas, status.readyReplicas]
          : [status.updatedNumberScheduled, status.numberReady];
        return (
          status.observedGeneration !== metadata.generation || counts.some((count) => count !== (spec.replicas ?? 1))
        );
      });
      expect(pending.map(({ metadata }) => metadata.name)).toEqual([]);
    };
    await vi.waitFor(check, { timeout: 150_000, interval: 1000 }).catch(async (cause) => {
      const events = await cluster.kubectl(`events -n ${SYSTEM_NAMESPACE} --types=Warning`);
      throw new Error(`${events}\n${(await logs()).slice(-100).join("\n")}`, { cause });
    });
  }

  await upgrade();
  await rolledOut();
  return { cluster, node, source, prometheus, pods, logs, upgrade, rolledOut };
}
