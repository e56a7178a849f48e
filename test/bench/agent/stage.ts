// A node of synthetic files with its pods in a real API server, and the built agent on it.
import { createHash } from "node:crypto";
import { rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { Host } from "../../../src/agent/host.js";
import { SampleStore } from "../../../src/agent/store/sample-store.js";
import { PODS } from "../../../src/api/resources.js";
import { KubeClient } from "../../../src/kube/client.js";
import { connect } from "../../../src/kube/connection.js";
import { Transport } from "../../../src/kube/transport.js";
import { limitsOf } from "../../../src/decisions/qos/cgroup-limits.js";
import { qosPod, type QosPod } from "../../../src/decisions/qos/pod.js";
import type { Cluster } from "../../cluster/harness/control-plane.js";
import { SYSTEM_NAMESPACE } from "../../cluster/harness/davit.js";
import { containerArgs, containerEnv, probe } from "../../cluster/harness/kubelet.js";
import { busyboxPod } from "../../cluster/harness/node-pods.js";
import { freePort, startProcess } from "../../cluster/harness/process.js";
import { DAVIT } from "../../support/davit.js";
import { recordingLog } from "../../support/host-pods.js";
import { hostTree } from "../../support/host-tree.js";

export const AGENT_NODE = "bench";
const ELASTIC = { limits: { "gocrane.io/cpu": "1", "gocrane.io/memory": "64Mi" } };
const { signal } = new AbortController();

export async function setStage(cluster: Cluster) {
  await Promise.all([cluster.addNode(AGENT_NODE), cluster.addNamespace("shop")]);
  const client = new KubeClient(new Transport(await connect({ kubeconfig: cluster.kubeconfig })));
  const tree = hostTree(join(cluster.folder, "host"), { hierarchy: "v2", driver: "systemd", runtime: "containerd" });
  const pods: QosPod[] = [];
  let [made, jiffies] = [0, 0];

  // In place, so that the agent never finds the file empty.
  const advance = () => {
    const lines = ["cpu ", "cpu0", "cpu1"].map((name) => `${name} ${++jiffies} 0 0 ${9 * jiffies} 0 0 0 0 0 0\n`);
    writeFileSync(join(tree.options.procPath, "stat"), lines.join(""), { flag: "r+" });
  };
  const timer = setInterval(advance, 8);
  cluster.beforeStop(() => clearInterval(timer));

  /** Every fourth is elastic. */
  async function addPod() {
    const name = `pod-${made++}`;
    const given = { namespace: "shop", resources: made % 4 === 0 ? ELASTIC : {}, spec: { nodeName: AGENT_NODE } };
    const created: any = await client.create(PODS, busyboxPod(name, given), { signal });
    const containerID = `containerd://${createHash("sha256").update(name).digest("hex")}`;
    const running = { name: "app", containerID, state: { running: {} }, ready: true, restartCount: 0 };
    const status = { phase: "Running", containerStatuses: [{ ...running, image: "app", imageID: "app" }] };
    const pod = qosPod({ ...created, status: { ...created.status, ...status } });
    tree.addPod(pod);
    pods.push(pod);
    await client.patch(PODS, pod, { status }, { subresource: "status", signal });
  }

  async function removeOldestPod() {
    const pod = pods.shift()!;
    const path = `/api/v1/namespaces/shop/pods/${pod.name}`;
    await client.transport.json({ method: "DELETE", path, body: { gracePeriodSeconds: 0 }, signal });
    rmSync(dirname(tree.pathOf(tree.groupOf(pod), "cpu.max")), { recursive: true });
  }

  /** What one tick reads, by the agent's own code. */
  function filesOfATick() {
    let nowMs = Date.now();
    const [host, store] = [Host.open(tree.options, recordingLog().log), new SampleStore(() => nowMs)];
    host.setPods(pods);
    for (let tick = 0; tick < 5; tick++) {
      host.measure((nowMs += 1000), store);
      for (const pod of pods) if (pod.elastic) host.enforce(pod, limitsOf(pod));
    }
    const files = host.filesRead();
    host.setPods([]);
    return files;
  }

  /** As the DaemonSet runs it, but on the synthetic files. */
  async function startAgent(interval: string) {
    const { template } = (await cluster.get(`daemonset davit-agent -n ${SYSTEM_NAMESPACE}`)).spec;
    const [spec, root] = [{ ...template.spec, nodeName: AGENT_NODE }, join(cluster.folder, "agent")];
    const pod = { name: "agent", namespace: SYSTEM_NAMESPACE, spec, container: spec.containers[0], root };
    const address = `127.0.0.1:${await freePort()}`;
    const { procPath, sysPath } = tree.options;
    const own = {
      "--listen": address,
      "--proc-path": procPath,
      "--sys-path": sysPath,
      "--cgroup-path": join(sysPath, "fs/cgroup"),
      "--state-dir": join(root, "state"),
      "--collect-interval": interval,
    };
    const env = { ...(await containerEnv(cluster, pod)), TMPDIR: root };
    const args = [DAVIT, ...containerArgs(pod), ...Object.entries(own).flat()];
    const child = await startProcess(process.execPath, args, { env, logFile: `${root}-${interval}.log` });
    cluster.beforeStop(() => child.kill());
    await child.waitUntil(() => probe(`http://${address}/readyz`));
    const metrics = () => probe(`http://${address}/metrics`);
    const TICKS = /^crane_craneAgent_step_duration_seconds_count\{module="AnomalyAnalyzer".* (\d+)$/m;
    return {
      ...child,
      url: `http://${address}`,
      metrics,
      ticks: async () => Number(TICKS.exec(await metrics())?.[1] ?? 0),
    };
  }

  return { addPod, removeOldestPod, filesOfATick, startAgent };
}
