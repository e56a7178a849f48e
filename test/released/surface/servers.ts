// The routes and metrics of the processes that run without a cluster. test/cluster/released has those of the others.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { startProcess, stateFolder } from "../../cluster/harness/process.js";
import type { Facts } from "./facts.js";
import { metricsOf, OPERATIONAL_ROUTES, PRINT_LABELS, routesOf } from "./http.js";

const NODE = { apiVersion: "v1", kind: "Node", metadata: { name: "a" }, status: { allocatable: { cpu: "4" } } };
const POD = {
  apiVersion: "v1",
  kind: "Pod",
  metadata: { namespace: "shop", name: "web", uid: "1" },
  spec: { containers: [{ name: "app" }] },
};

const review = (object: object) => ({
  apiVersion: "admission.k8s.io/v1",
  kind: "AdmissionReview",
  request: { uid: "1", operation: "CREATE", namespace: "shop", object },
});

const WEBHOOK_REQUESTS = {
  ...OPERATIONAL_ROUTES,
  "POST /mutate--v1-pod": review(POD),
  "POST /mutate--v1-pod?timeout=3s": review(POD),
  "POST /validate": review({ apiVersion: "analysis.crane.io/v1alpha1", kind: "RecommendationRule", metadata: {} }),
};

const EXTENDER_REQUESTS = {
  ...OPERATIONAL_ROUTES,
  "POST /filter": { Pod: POD, NodeNames: ["a"] },
  "POST /prioritize": { Pod: POD, NodeNames: ["a"] },
  "POST /preempt": { Pod: POD, NodeNameToMetaVictims: { a: { Pods: [{ UID: "2" }] } } },
  "POST /bind": { PodNamespace: "shop", PodName: "web", PodUID: "1", Node: "a" },
};

/** Objects of the demo's synthetic cluster. */
const WORKLOAD = "workloads/shop/Deployment/checkout";
const AUTOSCALER = "autoscalers/shop/EffectiveHorizontalPodAutoscaler/checkout";
const VIEWS = ["workloads", WORKLOAD, "nodes", "autoscalers", AUTOSCALER];
const DATA = ["overview", ...VIEWS, `${WORKLOAD}/history`, `${AUTOSCALER}/history`].map((path) => `api/${path}`);
const DASHBOARD_REQUESTS = Object.fromEntries(["", ...VIEWS, ...DATA].map((path) => [`GET /${path}`, undefined]));

/** Runs a command on a free loopback port for as long as `inspect` takes. */
async function whileServing(checkout: string, args: string[], inspect: (url: string) => Promise<Facts>) {
  const folder = stateFolder("surface");
  writeFileSync(join(folder.path, "snapshot.json"), JSON.stringify(NODE));
  const child = await startProcess(process.execPath, [join(checkout, "dist/src/cli/main.js"), ...args], {
    cwd: folder.path,
    env: { NODE_OPTIONS: PRINT_LABELS },
    logFile: join(folder.path, "log"),
  });
  try {
    const url = () => /(?:"url":"|Open )(http:\/\/127\.0\.0\.1:\d+)/.exec(child.log())?.[1];
    await child.waitUntil(url);
    return await inspect(url()!);
  } finally {
    await child.stop();
    folder.remove();
  }
}

const overSnapshot = (checkout: string, command: string, requests: Record<string, object | undefined>) =>
  whileServing(checkout, [command, "--snapshot", "snapshot.json", "--listen", "127.0.0.1:0"], async (url) => ({
    ...(await routesOf(command, url, requests)),
    ...(await metricsOf(command, url)),
  }));

export const webhookOf = (checkout: string) => overSnapshot(checkout, "webhook", WEBHOOK_REQUESTS);

export const extenderOf = (checkout: string) => overSnapshot(checkout, "extender", EXTENDER_REQUESTS);

export const dashboardOf = (checkout: string) =>
  whileServing(checkout, ["demo", "--dashboard-listen", "127.0.0.1:0"], (url) =>
    routesOf("dashboard", url, DASHBOARD_REQUESTS),
  );
