import { join } from "node:path";
import type { Cluster } from "./control-plane.js";
import { probe } from "./kubelet.js";
import { flags, freePort, startProcess } from "./process.js";

const SERVICE = { name: "metrics-server", namespace: "kube-system" };
const API = { group: "metrics.k8s.io", version: "v1beta1" };

/** The real metrics-server, for a real node. Once this returns, its API is served, though it may still be empty. */
export async function startMetricsServer(cluster: Cluster) {
  const port = await freePort();
  const args = flags({
    "bind-address": "127.0.0.1",
    "secure-port": port,
    "cert-dir": join(cluster.folder, "metrics-server"),
    kubeconfig: cluster.kubeconfig,
    "authentication-kubeconfig": cluster.kubeconfig,
    "authorization-kubeconfig": cluster.kubeconfig,
    "kubelet-insecure-tls": true,
    "kubelet-preferred-address-types": "InternalIP",
    // The shortest that it accepts.
    "metric-resolution": "10s",
    "kubelet-request-timeout": "8s",
  });
  const child = await startProcess("metrics-server", args, { logFile: join(cluster.folder, "metrics-server.log") });
  cluster.beforeStop(child.kill);
  await child.waitUntil(() => probe(`https://127.0.0.1:${port}/livez`));
  await cluster.apply(
    // Of this type of Service the aggregator asks no endpoints.
    { apiVersion: "v1", kind: "Service", metadata: SERVICE, spec: { type: "ExternalName", externalName: "localhost" } },
    {
      apiVersion: "apiregistration.k8s.io/v1",
      kind: "APIService",
      metadata: { name: `${API.version}.${API.group}` },
      spec: {
        ...API,
        service: { ...SERVICE, port },
        insecureSkipTLSVerify: true,
        groupPriorityMinimum: 100,
        versionPriority: 100,
      },
    },
  );
  await child.waitUntil(() => cluster.kubectl(`get --raw /apis/${API.group}/${API.version}/nodes`));
  return child;
}
