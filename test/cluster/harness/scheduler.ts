// A real kube-scheduler with a configuration file.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "yaml";
import type { Cluster } from "./control-plane.js";
import { HAS } from "./features.js";
import { containerArgs, probe, writeMounts, writeServiceAccount, type Pod } from "./kubelet.js";
import { flags, startProcess } from "./process.js";

const SECURE_PORT = 10259;

/** The flags that make up for running outside a pod, where kube-scheduler finds no service account. */
const outsidePod = (host: string, kubeconfig: string) =>
  flags({ "bind-address": host, "authentication-kubeconfig": kubeconfig, "authorization-kubeconfig": kubeconfig });

function writeConfiguration(file: string, configuration: any, kubeconfig: string) {
  const clientConnection = { ...configuration.clientConnection, kubeconfig };
  const type = { apiVersion: "kubescheduler.config.k8s.io/v1", kind: "KubeSchedulerConfiguration" };
  writeFileSync(file, JSON.stringify({ ...type, ...configuration, clientConnection }));
}

/** Runs a scheduler as the administrator, with this KubeSchedulerConfiguration, until the cluster stops. */
export async function startScheduler(cluster: Cluster, configuration: object = {}, extraArgs: readonly string[] = []) {
  const host = cluster.newPodAddress();
  const name = join(cluster.folder, `kube-scheduler-${host}`);
  writeConfiguration(`${name}.json`, configuration, cluster.kubeconfig);
  const args = ["--config", `${name}.json`, ...outsidePod(host, cluster.kubeconfig), ...extraArgs];
  const child = await startProcess("kube-scheduler", args, { logFile: `${name}.log` });
  cluster.beforeStop(child.kill);
  const url = `https://${host}:${SECURE_PORT}`;
  await child.waitUntil(() => probe(`${url}/${HAS.schedulerReadyz ? "readyz" : "healthz"}`).then(() => true));
  return child;
}

async function writeKubeconfig(cluster: Cluster, pod: Pod) {
  const folder = await writeServiceAccount(cluster, pod);
  const file = join(folder, "kubeconfig");
  const kubeconfig = {
    apiVersion: "v1",
    kind: "Config",
    "current-context": "pod",
    clusters: [{ name: "pod", cluster: { server: cluster.server, "certificate-authority": "ca.crt" } }],
    users: [{ name: "pod", user: { tokenFile: "token" } }],
    contexts: [{ name: "pod", context: { cluster: "pod", user: "pod" } }],
  };
  writeFileSync(file, JSON.stringify(kubeconfig));
  return file;
}

/** Runs a pod's kube-scheduler container on `host`. `inPod` moves the addresses in its configuration there. */
export async function launchSchedulerContainer(
  cluster: Cluster,
  pod: Pod,
  host: string,
  inPod: (text: string) => string,
) {
  const kubeconfig = await writeKubeconfig(cluster, pod);
  await writeMounts(cluster, pod);
  const args = containerArgs(pod);
  const file = args[args.indexOf("--config") + 1];
  writeConfiguration(file, parse(inPod(readFileSync(file, "utf8"))), kubeconfig);
  const logFile = `${pod.root}.log`;
  return startProcess(pod.container.command[0], [...args, ...outsidePod(host, kubeconfig)], { logFile });
}
