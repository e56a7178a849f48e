// Prometheus is behind a proxy that refuses every query and repeats the credentials that it was sent.
import { afterAll, beforeAll, expect, test } from "vitest";
import { davit as run } from "../support/davit.js";
import { LEAK, SECRET, startEchoingProxy } from "../support/echo.js";
import { scratchFolder } from "../support/files.js";
import { startDavit } from "../support/process.js";
import { startControlPlane, type Cluster } from "./harness/control-plane.js";
import { installDavit, type Davit } from "./harness/davit.js";
import { rule, workload } from "./harness/objects.js";
import { qosObject } from "./harness/qos.js";

let cluster: Cluster, davit: Davit, proxy: Awaited<ReturnType<typeof startEchoingProxy>>;
const REFUSED = "HTTP 401 (echo ***";
const SOON = { timeout: 60_000, interval: 500 };
const flags = () => [
  `--prometheus=http://me:${SECRET}-password@${proxy.host}/text?key=${SECRET}-query`,
  `--prometheus-header=X-Key=Bearer ${SECRET}-header`,
];
const stored = (kinds: string) => () => cluster.kubectl(`get ${kinds} -A -o json`);

beforeAll(async () => {
  [cluster, proxy] = await Promise.all([startControlPlane(), startEchoingProxy()]);
  const values = { autoscaling: { enabled: true }, scheduler: { enabled: true } };
  davit = await installDavit(cluster, { values });
  await Promise.all([cluster.addNamespace("shop"), cluster.addNode("a"), davit.start("webhook")]);
});
afterAll(() => (proxy?.stop(), cluster?.stop()));

test("the controller says that Prometheus refuses it, with no credentials in logs, status, events or dashboard", async () => {
  const targetRef = { apiVersion: "apps/v1", kind: "Deployment", name: "web" };
  const predictionMetrics = [{ resourceIdentifier: "cpu", type: "ResourceQuery", resourceQuery: "cpu" }];
  await cluster.apply(workload("Deployment", "shop", "web"), rule("all", "shop"), {
    apiVersion: "prediction.crane.io/v1alpha1",
    kind: "TimeSeriesPrediction",
    metadata: { name: "web", namespace: "shop" },
    spec: { targetRef, predictionWindowSeconds: 600, predictionMetrics },
  });
  await cluster.apply({
    apiVersion: "autoscaling.crane.io/v1alpha1",
    kind: "EffectiveHorizontalPodAutoscaler",
    metadata: { name: "web", namespace: "shop" },
    spec: {
      scaleTargetRef: targetRef,
      maxReplicas: 2,
      metrics: [
        { type: "Resource", resource: { name: "cpu", target: { type: "Utilization", averageUtilization: 50 } } },
      ],
      prediction: { predictionWindowSeconds: 600, predictionAlgorithm: { algorithmType: "davit" } },
    },
  });
  const extraArgs = [...flags(), "--log-level=debug", "--dashboard-listen=127.0.0.1:0"];
  const controller = await davit.start("controller", { extraArgs });
  const dashboard = /"dashboard":"(.*?)"/.exec(controller.log())![1];
  const page = (path: string) => async () => (await fetch(`${dashboard}/api/${path}`)).text();
  const telling = [
    controller.log,
    stored("timeseriespredictions"),
    stored("ehpa"),
    stored("recommendationrules,recommendations"),
    page("workloads/shop/Deployment/web/history"),
  ];
  for (const read of telling) await expect.poll(read, SOON).toContain(REFUSED);
  const others = [
    controller.metrics,
    stored("nodes,deployments,events,hpa"),
    ...["overview", "workloads", "nodes", "autoscalers"].map(page),
  ];
  for (const read of [...telling, ...others]) expect(await read()).not.toMatch(LEAK);
});

test("so does the agent, of a probe", async () => {
  await cluster.apply(
    qosObject("NodeQOS", "probed", {
      nodeQualityProbe: { prometheus: { metrics: [{ name: "latency", query: "up" }] } },
      rules: [{ name: "slow", actionName: "none", metricRule: { name: "latency", value: 1 } }],
    }),
  );
  const host = ["proc-path", "sys-path", "state-dir"].map((flag) => `--${flag}=${scratchFolder()}`);
  const own = ["--hostname-override=a", "--listen=127.0.0.1:0", "--log-level=debug", ...host];
  const agent = await startDavit(
    ["agent", "--kubeconfig", cluster.kubeconfig, ...own, ...flags()],
    /a probe failed.*\n/,
  );
  expect(agent.output()).toContain(REFUSED);
  await agent.stop();
  expect(agent.output() + (await stored("nodeqoss,nodes,events")())).not.toMatch(LEAK);
});

test("and so does doctor", async () => {
  const { stdout, stderr } = await run(["doctor", "--kubeconfig", cluster.kubeconfig, "-o", "json", ...flags()]);
  expect(stdout).toContain(REFUSED);
  expect(stdout + stderr).not.toMatch(LEAK);
  expect(proxy.echoes.at(-1)).toMatch(LEAK);
});
