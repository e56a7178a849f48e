// Has the release's agent throttle, pin and limit pods on a real node, kills it, and records what it left.
import { readFileSync } from "node:fs";
import { recordFacts } from "../../released/surface/facts.js";
import { recordStored } from "../../released/stored.js";
import { startControlPlane } from "../harness/control-plane.js";
import type { installDavit } from "../harness/davit.js";
import { busyboxPod } from "../harness/node-pods.js";
import { startNode } from "../harness/node.js";
import { nodeQos, qosObject } from "../harness/qos.js";
import { agentOf, NODE_VALUES, quietProc } from "./setting.js";

const HOG = "while :; do :; done";

/** A rule that always fires, and throttles only the pod of its own name. */
const throttling = (name: string) => [
  qosObject("AvoidanceAction", name, { coolDownSeconds: 1, throttle: { cpuThrottle: { minCPURatio: 10 } } }),
  qosObject("PodQOS", name, { labelSelector: { matchLabels: { role: name } }, allowedActions: [name] }),
  nodeQos(name, { actionName: name, metricRule: { name: "cpu_total_utilization", value: 1 } }),
];

const hog = (name: string) =>
  busyboxPod(name, {
    script: HOG,
    labels: { role: name },
    resources: { requests: { cpu: "10m" }, limits: { cpu: "150m" } },
  });

const ELASTIC_POD = busyboxPod("elastic", {
  labels: { "davit.io/elastic": "true" },
  resources: { requests: { cpu: "100m", memory: "32Mi" }, limits: { cpu: "300m", memory: "64Mi" } },
});

const PINNED_POD = busyboxPod("pinned", {
  annotations: { "qos.gocrane.io/cpu-manager": "exclusive" },
  resources: { limits: { cpu: "1", memory: "32Mi" } },
});

export async function recordNode(install: typeof installDavit) {
  const cluster = await startControlPlane();
  try {
    const [node, davit] = await Promise.all([startNode(cluster), install(cluster, { values: NODE_VALUES })]);
    const [agent] = await Promise.all([
      davit.startAgent(node, { extraArgs: ["--proc-path", quietProc(cluster)] }),
      davit.start("webhook"),
    ]);
    const tryOut = () => cluster.kubectl("create --dry-run=server -o json -f -", JSON.stringify(ELASTIC_POD));
    await agent.waitUntil(async () => (await tryOut()).includes("gocrane.io/cpu"));
    const elastic = await node.runPod(ELASTIC_POD);
    const [pinned, ...hogs] = await Promise.all(
      [PINNED_POD, hog("throttled"), hog("freed")].map((pod) => node.runPod(pod)),
    );
    await cluster.apply(...throttling("throttled"), ...throttling("freed"));

    const quotaOf = (pod: object) => node.cgroupOf(pod, "app").cpuQuotaMillis;
    await agent.waitUntil(() => hogs.every((pod) => quotaOf(pod) < 50) && quotaOf(elastic) === 300);
    await agent.waitUntil(async () => (await cluster.kubectl("get pod pinned -o json")).includes("topology-result"));
    await agent.waitUntil(async () => (await cluster.get("node", node.name)).spec.taints);
    recordFacts("agent", await agentOf(agent.url));
    // An agent that is stopped lifts its throttles.
    await agent.kill();

    const cgroups = [elastic, pinned, ...hogs].map((pod) => {
      const { cpuQuotaMillis, memoryLimitBytes } = node.cgroupOf(pod, "app");
      const cpus = node.readCgroup(pod, "cpuset.cpus", "app");
      return { pod: pod.metadata.name, cpuQuotaMillis, memoryLimitBytes, cpus };
    });
    const { items } = await cluster.get("pods,avoidanceactions,podqos,nodeqos -n default");
    const { metadata, spec, status } = await cluster.get("node", node.name);
    const conditions = status.conditions.filter(({ type }) => type === "interference-identified");
    const lent = Object.entries(status.capacity).filter(([name]) => name.startsWith("gocrane.io/"));
    recordStored("node", {
      "agent.json": readFileSync("/run/davit/agent.json", "utf8"),
      "cpus.json": readFileSync("/run/davit/cpus.json", "utf8"),
      cgroups,
      node: {
        metadata: { annotations: metadata.annotations },
        spec: { taints: spec.taints },
        status: { conditions, capacity: Object.fromEntries(lent) },
      },
      objects: items.filter((object) => object.metadata.annotations?.["meta.helm.sh/release-name"] === undefined),
    });
  } finally {
    await cluster.stop();
  }
}
