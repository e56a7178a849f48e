// The chart, with every part on, in a large synthetic cluster on a real API server and Prometheus.
import { readFileSync } from "node:fs";
import { parse } from "yaml";
import { EHPAS } from "../../../src/api/resources.js";
import { KubeClient } from "../../../src/kube/client.js";
import { connect } from "../../../src/kube/connection.js";
import { Transport } from "../../../src/kube/transport.js";
import { createStopper } from "../../../src/runtime/runtime.js";
import { formatDuration } from "../../../src/units/duration.js";
import { startControlPlane } from "../../cluster/harness/control-plane.js";
import { installDavit } from "../../cluster/harness/davit.js";
import { patience, stateFolder } from "../../cluster/harness/process.js";
import { startPrometheus } from "../../cluster/harness/prometheus.js";
import { nodeQos, qosObject } from "../../cluster/harness/qos.js";
import { cpu, ehpaOf } from "../../support/autoscalers.js";
import { AGENT_NODE, setStage as setAgentStage } from "../agent/stage.js";
import { fill } from "./fill.js";
import { HISTORY_SECONDS, historyFor } from "./history.js";
import { layoutOf } from "./layout.js";
import { auditRequests } from "./meter.js";

/** The chart's own resources are for up to this many nodes. */
export const SMALL_NODES = 500;
const LARGE_VALUES = new URL("../../../manifests/large-cluster.yaml", import.meta.url);

export type Stage = Awaited<ReturnType<typeof setStage>>;

function valuesFor(nodeCount: number, url: string) {
  const sizes = nodeCount > SMALL_NODES ? parse(readFileSync(LARGE_VALUES, "utf8")) : {};
  const history = formatDuration(HISTORY_SECONDS);
  return {
    ...sizes,
    prometheus: { url },
    recommender: { config: { "cpu-model-history-length": history, "mem-model-history-length": history } },
    metricsApi: { enabled: true },
    scheduler: { ...sizes.scheduler, enabled: true },
    agent: { enabled: true },
  };
}

export async function setStage(nodeCount: number) {
  patience.ms = 3_600_000;
  const layout = layoutOf(nodeCount);
  const folder = stateFolder("scale");
  const audit = auditRequests(folder.path);
  const [prometheus, cluster] = await Promise.all([
    startPrometheus({ history: historyFor({ ...layout, nodes: [...layout.nodes, AGENT_NODE] }) }),
    startControlPlane({ scheduler: false, controllerManager: false, apiServerArgs: audit.apiServerArgs }),
  ]);
  const davit = await installDavit(cluster, { values: valuesFor(nodeCount, prometheus.url) });
  const podBytes = await fill(cluster, davit, layout);
  const client = new KubeClient(new Transport(await connect({ kubeconfig: cluster.kubeconfig })));
  const call = { signal: createStopper().signal };
  for (const { namespace, name } of layout.workloads.filter(({ isForecast }) => isForecast))
    await client.create(EHPAS, ehpaOf({ metrics: [cpu(70)], prediction: {} }, { namespace, name }), call);
  const agentNode = await setAgentStage(cluster);
  for (let count = 0; count < layout.podCount / nodeCount; count++) await agentNode.addPod();
  await cluster.apply(
    qosObject("AvoidanceAction", "throttle", { throttle: { cpuThrottle: { minCPURatio: 10 } } }),
    qosObject("PodQOS", "all", { scopeSelector: {}, allowedActions: ["throttle"] }),
    nodeQos("cpu", { actionName: "throttle", metricRule: { name: "cpu_total_utilization", value: 80 } }),
  );
  const stop = () => Promise.all([cluster.stop(), prometheus.stop()]).finally(folder.remove);
  return { layout, podBytes, cluster, davit, client, call, audit, agentNode, stop };
}
