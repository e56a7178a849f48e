// What the recording of the release and the tests of an upgrade from it have in common.
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Facts } from "../../released/surface/facts.js";
import { fieldsIn, metricsOf, OPERATIONAL_ROUTES, routesOf } from "../../released/surface/http.js";
import type { Cluster } from "../harness/control-plane.js";
import { scrapes, steady } from "../harness/history-cases.js";
import { historyOf } from "../harness/history.js";

const [HOUR, DAY, MI] = [3600, 86_400, 2 ** 20];

/** A schedule that falls due every day, at the hour and minute of this time. */
export const dailyAt = (timeMs: number) =>
  `${new Date(timeMs).getUTCMinutes()} ${new Date(timeMs).getUTCHours()} * * *`;

/** The values of the chart that turn every feature on. */
export const EVERY_FEATURE = {
  prometheus: { url: "http://prometheus.monitoring:9090" },
  autoscaling: {
    replaceHpaController: true,
    prometheusAdapter: { namespace: "monitoring", name: "prometheus-adapter" },
  },
  metricsApi: { enabled: true, remoteAdapter: { url: "https://prometheus-adapter.monitoring.svc" } },
  extraWorkloads: [{ apiVersion: "argoproj.io/v1alpha1", kind: "Rollout", resource: "rollouts", annotate: true }],
  webhook: { elasticByPodQos: true },
  annotator: { enabled: true },
  scheduler: { enabled: true },
  extender: { enabled: true, tls: { existingSecret: "extender-tls" } },
  agent: { enabled: true, lend: { forecast: true } },
};

export const clusterValues = (prometheusUrl: string) => ({
  prometheus: { url: prometheusUrl },
  rule: { enabled: false },
  metricsApi: { enabled: true },
  scheduler: { enabled: true },
  annotator: { enabled: true },
  agent: { enabled: true, lend: { forecast: true } },
});

/** The chart's own pods must leave every CPU to the test's. */
const ELSEWHERE = { nodeSelector: { nowhere: "true" } };

export const NODE_VALUES = {
  image: { pullPolicy: "Never" },
  // The chart demands one for `lend.forecast`. Only the controller would call it, and none is started.
  prometheus: { url: "http://127.0.0.1:9" },
  webhook: ELSEWHERE,
  controller: ELSEWHERE,
  agent: {
    enabled: true,
    collectInterval: "250ms",
    resources: { requests: { cpu: "0" } },
    lend: { reserve: { cpu: "0%" }, forecast: true },
    pinning: { kubeletCpuPolicy: "none" },
  },
};

/** Synthetic usage until now. Of the workloads in `lost`, there is only an idle last hour. */
export function usageHistory({ lost = [] as string[] } = {}) {
  const now = Math.floor(Date.now() / 60_000) * 60;
  const rowsOf = (namespace: string, name: string, days: number, usage: object) => {
    const [seconds, amounts] = lost.includes(name) ? [0, { cpuCores: 0.01, memoryBytes: MI }] : [days * DAY, usage];
    return steady(namespace, name, scrapes(now - seconds - HOUR, now, 80), { pod: `${name}-past-aaaaa`, ...amounts });
  };
  // It is the middle of the busy hours, so that a forecast does not change while a test runs.
  const withQuietNights = (row: any) =>
    (now + 6 * HOUR - row.timestamp) % DAY < 12 * HOUR ? row : { ...row, cpuCores: 0.4 };
  return historyOf([
    ...["held", "canary", "killed", "evicted", "forgotten"].flatMap((name) =>
      rowsOf("sizing", name, 2, { cpuCores: 0.2, memoryBytes: 200 * MI }),
    ),
    ...["forecast", "blind"].flatMap((name) => rowsOf("scaling", name, 3, { cpuCores: 1.3 })),
    ...["lowered", "draft"].flatMap((name) => rowsOf("scaling", name, 8, { cpuCores: 1.3 }).map(withQuietNights)),
  ]);
}

/** As a kubelet would for a pod that runs with the sizes in its spec. */
export async function reportRunning(cluster: Cluster, pod: any, { ready = true, container = {} } = {}) {
  const containerStatuses = pod.spec.containers.map(({ name, image, resources }) => {
    return { name, image, resources, ready, state: { running: {} }, ...container };
  });
  const before = pod.status.conditions?.find(({ type }) => type === "Ready");
  const condition = { type: "Ready", status: ready ? "True" : "False", lastTransitionTime: new Date().toISOString() };
  const conditions = [before?.status === condition.status ? before : condition];
  const patch = JSON.stringify({ status: { phase: "Running", conditions, containerStatuses } });
  const { name, namespace } = pod.metadata;
  await cluster.kubectl(["patch", "pod", name, "-n", namespace, "--subresource=status", "--type=merge", "-p", patch]);
}

/** A synthetic /proc whose CPUs are busy for 2% of the time, whatever else runs on the machine. */
export function quietProc(cluster: Cluster) {
  const folder = join(cluster.folder, "proc");
  mkdirSync(folder);
  writeFileSync(join(folder, "meminfo"), readFileSync("/proc/meminfo"));
  const names = readFileSync("/proc/stat", "utf8").match(/^cpu\d*/gm)!;
  let ticks = 0;
  const advance = (flag: string) => {
    const times = `${++ticks} 0 0 ${49 * ticks} 0 0 0 0`;
    writeFileSync(join(folder, "stat"), names.map((name) => `${name} ${times}\n`).join(""), { flag });
  };
  advance("w");
  const timer = setInterval(() => advance("r+"), 50);
  cluster.beforeStop(() => clearInterval(timer));
  return folder;
}

const [EXTERNAL, CUSTOM] = ["/apis/external.metrics.k8s.io", "/apis/custom.metrics.k8s.io"];
const selecting = (name: string, identifier: string) =>
  `?labelSelector=targetKind=Deployment,targetNamespace=scaling,targetName=${name},resourceIdentifier=${identifier}`;
const metricsApiPaths = (ehpaUid: string) => [
  `${EXTERNAL}/v1beta1`,
  `${EXTERNAL}/v1beta1/namespaces/scaling/crane_autoscaling_cron${selecting("window", "cron")}`,
  `${EXTERNAL}/v1beta1/namespaces/scaling/crane_autoscaling_prediction${selecting("forecast", "resource.cpu")}`,
  ...["v1beta1", "v1beta2"].flatMap((version) => [
    `${CUSTOM}/${version}`,
    `${CUSTOM}/${version}/namespaces/scaling/pods/*/crane_pod_cpu_usage?labelSelector=app=forecast` +
      `&metricLabelSelector=autoscaling.crane.io/effective-hpa-uid=${ehpaUid}`,
  ]),
];

/** The routes and metrics of a leading controller. The metrics APIs are asked through the API server. */
export async function controllerOf(cluster: Cluster, url: string): Promise<Facts> {
  const facts = { ...(await routesOf("controller", url, OPERATIONAL_ROUTES)), ...(await metricsOf("controller", url)) };
  const { uid } = (await cluster.get("ehpa forecast -n scaling")).metadata;
  for (const path of metricsApiPaths(uid)) {
    const reply = JSON.parse(await cluster.kubectl(["get", "--raw", path]));
    const listed = reply.resources?.map(({ name }) => `lists ${name}`) ?? [];
    facts[`metrics API GET ${path.split("?")[0]}`] = [reply.kind, ...fieldsIn(reply), ...listed];
  }
  return facts;
}

export const agentOf = async (url: string): Promise<Facts> => ({
  ...(await routesOf("agent", url, { ...OPERATIONAL_ROUTES, "GET /health-check": undefined })),
  ...(await metricsOf("agent", url)),
});
