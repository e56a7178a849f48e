// Synthetic metrics behind real APIServices, in place of metrics-server and of a metrics adapter.
import { once } from "node:events";
import { createServer } from "node:https";
import type { AddressInfo } from "node:net";
import { matchesLabels } from "../../../src/api/kubernetes/label-selector.js";
import { parseSelector } from "../../../src/api/kubernetes/label-selector.js";
import { issueCertificate } from "../../../src/runtime/certificates/issue.js";
import { GroupedMap } from "../../../src/units/collections.js";
import { formatTime, systemClock } from "../../../src/units/time.js";
import type { Cluster } from "./control-plane.js";

type Labels = Record<string, string>;
export type MetricsSource = Awaited<ReturnType<typeof startMetricsSource>>;

export interface PodValues {
  readonly labels: Labels;
  /** Usage by container, as in `{ app: { cpu: "250m" } }`. Without it metrics.k8s.io does not list the pod. */
  readonly containers?: Record<string, Record<string, string>>;
  /** Custom metrics by name. */
  readonly metrics?: Record<string, string>;
  /** Of the usage. The default is the time of the request. */
  readonly timestamp?: string;
}

const APIS = {
  resource: { group: "metrics.k8s.io", version: "v1beta1", name: "pods", kind: "PodMetrics" },
  custom: { group: "custom.metrics.k8s.io", version: "v1beta2", name: "pods/synthetic", kind: "MetricValueList" },
  external: {
    group: "external.metrics.k8s.io",
    version: "v1beta1",
    name: "synthetic",
    kind: "ExternalMetricValueList",
  },
};
type Api = keyof typeof APIS;

/** Serves `apis` on loopback until the cluster stops. An Object or External metric that was never set is a 404. */
export async function startMetricsSource(cluster: Cluster, apis = Object.keys(APIS) as readonly Api[]) {
  const pods = new GroupedMap<PodValues>();
  const objects = new Map<string, string>();
  const externals = new Map<string, readonly { labels?: Labels; value: string }[]>();
  const delaysMs = new Map<string, number>();
  const listeners: ((url: URL) => void)[] = [];

  function answer(api: Api, [namespace, ...rest]: string[], search: URLSearchParams) {
    const selector = parseSelector(search.get("labelSelector") ?? "");
    const selected = () => [...pods.group(namespace)].filter(([, { labels }]) => matchesLabels(selector, labels));
    const timestamp = formatTime(systemClock());
    const metric = rest.at(-1)!;
    if (api === "resource") return selected().flatMap(([name, pod]) => podMetrics(namespace, name, pod, timestamp));
    if (api === "external") {
      const series = externals.get(`${namespace}/${metric}`)?.filter(({ labels }) => matchesLabels(selector, labels));
      return series?.map(({ labels = {}, value }) => ({ metricName: metric, metricLabels: labels, timestamp, value }));
    }
    const item = (name: string, value: string | undefined) =>
      value === undefined ? [] : [{ describedObject: { namespace, name }, metric: { name: metric }, timestamp, value }];
    if (rest[1] === "*") return selected().flatMap(([name, { metrics }]) => item(name, metrics?.[metric]));
    const value = objects.get([namespace, ...rest].join("/"));
    return value === undefined ? undefined : item(rest[1], value);
  }

  function reply(url: URL) {
    const [group, version, ...path] = url.pathname.split("/").slice(2).map(decodeURIComponent);
    const api = apis.find((each) => APIS[each].group === group && APIS[each].version === version);
    if (api === undefined) return undefined;
    const { name, kind } = APIS[api];
    const groupVersion = `${group}/${version}`;
    if (path.length === 0) {
      const resources = [{ name, singularName: "", namespaced: true, kind, verbs: ["get"] }];
      return { apiVersion: "v1", kind: "APIResourceList", groupVersion, resources };
    }
    const items = answer(api, path.slice(1), url.searchParams);
    return (
      items && { apiVersion: groupVersion, kind: api === "resource" ? "PodMetricsList" : kind, metadata: {}, items }
    );
  }

  const { key, cert } = await issueCertificate(["localhost"], systemClock(), 86_400);
  const server = createServer({ key, cert, keepAliveTimeout: 120_000 }, (request, response) => {
    const url = new URL(request.url ?? "", "https://localhost");
    for (const listener of listeners) listener(url);
    const send = () => {
      const body = reply(url);
      response.writeHead(body ? 200 : 404, { "content-type": "application/json" });
      response.end(JSON.stringify(body ?? NOT_FOUND));
    };
    const delayMs = delaysMs.get(url.pathname.split("/").at(-1)!) ?? 0;
    if (delayMs === 0) send();
    else if (delayMs < Infinity) setTimeout(send, delayMs).unref();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  cluster.beforeStop(() => server.close().closeAllConnections());
  await register(cluster, apis, (server.address() as AddressInfo).port);

  return {
    /** Undefined removes what was set, here and below. */
    setPod: (namespace: string, name: string, values: PodValues | undefined) => pods.set(namespace, name, values),
    /** `subject` is as in the path: `services/web`, `deployments.apps/web`, or `metrics` for the namespace. */
    setObject: (namespace: string, subject: string, metric: string, value: string | undefined) =>
      put(objects, `${namespace}/${subject}/${metric}`, value),
    /** One value, or series with labels. */
    setExternal: (
      namespace: string,
      metric: string,
      value: string | readonly { labels?: Labels; value: string }[] | undefined,
    ) => put(externals, `${namespace}/${metric}`, typeof value === "string" ? [{ value }] : value),
    /** Holds back the answers for a metric; `pods` stands for resource usage. With Infinity they never come. */
    delay: (metric: string, ms: number) => void delaysMs.set(metric, ms),
    onRequest: (listener: (url: URL) => void) => void listeners.push(listener),
  };
}

const NOT_FOUND = {
  apiVersion: "v1",
  kind: "Status",
  status: "Failure",
  code: 404,
  reason: "NotFound",
  message: "no such metric",
};

function put<T>(map: Map<string, T>, key: string, value: T | undefined) {
  if (value === undefined) map.delete(key);
  else map.set(key, value);
}

function podMetrics(namespace: string, name: string, { labels, containers, timestamp }: PodValues, now: string) {
  if (containers === undefined) return [];
  const usage = Object.entries(containers).map(([container, used]) => ({ name: container, usage: used }));
  return [{ metadata: { namespace, name, labels }, timestamp: timestamp ?? now, window: "15s", containers: usage }];
}

/** A Service of type ExternalName needs no endpoints for its APIServices to become available. */
async function register(cluster: Cluster, apis: readonly Api[], port: number) {
  const service = { namespace: "default", name: `metrics-source-${port}` };
  const apiServices = apis.map((api) => {
    const { group, version } = APIS[api];
    const priorities = { groupPriorityMinimum: 100, versionPriority: 100 };
    return {
      apiVersion: "apiregistration.k8s.io/v1",
      kind: "APIService",
      metadata: { name: `${version}.${group}` },
      spec: { group, version, service: { ...service, port }, insecureSkipTLSVerify: true, ...priorities },
    };
  });
  const spec = { type: "ExternalName", externalName: "localhost" };
  await cluster.apply({ apiVersion: "v1", kind: "Service", metadata: service, spec }, ...apiServices);
  const names = apiServices.map(({ metadata }) => `apiservice/${metadata.name}`);
  await cluster.kubectl(["wait", "--for=condition=Available", "--timeout=60s", ...names]);
}
