// Workloads for autoscalers to act on, in a cluster without a kubelet.
import { vi } from "vitest";
import type { Cluster } from "./control-plane.js";
import type { MetricsSource } from "./metrics-source.js";
import { container, workload } from "./objects.js";

/** Has the real HPA controller answer within seconds. */
export const QUICK_HPA = ["sync-period=1s", "downscale-stabilization=1s"].map(
  (flag) => `--horizontal-pod-autoscaler-${flag}`,
);

export function autoscaledIn(cluster: Cluster, source: MetricsSource, namespace: string) {
  const get = (kind: string, name: string) => cluster.get(kind, name, "-n", namespace);
  const podsOf = async (name: string) => (await cluster.get(`pods -n ${namespace} -l app=${name}`)).items;
  return {
    get,
    /** Its pods ask for one core each. */
    addDeployment: (name: string, replicas: number) =>
      cluster.apply(
        workload(
          "Deployment",
          namespace,
          name,
          { containers: [container("app", { requests: { cpu: "1" } })] },
          { replicas },
        ),
      ),
    replicasOf: async (name: string) => (await get("deployment", name)).spec.replicas,
    patch: (kind: string, name: string, patch: object, ...args: string[]) =>
      cluster.kubectl(["patch", kind, name, "-n", namespace, "--type=merge", "-p", JSON.stringify(patch), ...args]),
    exists: async (kind: string, name: string) =>
      (await cluster.kubectl(["get", kind, name, "-n", namespace, "--ignore-not-found", "-o", "name"])) !== "",
    eventsOf: async (name: string) =>
      (await cluster.get(`events -n ${namespace} --field-selector involvedObject.name=${name}`)).items.map(
        ({ reason }) => reason,
      ),
    /** Makes one pod run, long since, and carry the whole load. Later pods stay Pending, which the HPA leaves out. */
    async setLoad(name: string, cpu: string) {
      await vi.waitUntil(async () => (await podsOf(name)).length > 0, { timeout: 60_000, interval: 200 });
      const pods = await podsOf(name);
      const { metadata } = pods.find(({ status }) => status.phase === "Running") ?? pods[0];
      const since = "2020-01-01T00:00:00Z";
      const status = {
        phase: "Running",
        startTime: since,
        conditions: [{ type: "Ready", status: "True", lastTransitionTime: since }],
      };
      await this.patch("pod", metadata.name, { status }, "--subresource=status");
      source.setPod(namespace, metadata.name, { labels: metadata.labels, containers: { app: { cpu } } });
    },
  };
}
