// Forecasts and HPAs are written by the tests here, so only the recommender runs beside the metrics APIs.
import { writeFileSync } from "node:fs";
import type { IncomingMessage } from "node:http";
import { request } from "node:https";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import type { TLSSocket } from "node:tls";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { TEMPLATE_ARGS } from "../../scripts/manifests.js";
import { CHILD_LABELS, TARGET_LABELS } from "../../src/api/autoscaling/names.js";
import { newAuthority, type Authority } from "../support/authority.js";
import { startOtherAdapter } from "../support/metrics-adapter.js";
import { startControlPlane, type Cluster } from "./harness/control-plane.js";
import { installDavit, SYSTEM_NAMESPACE, type Davit, type Replica } from "./harness/davit.js";
import { workload } from "./harness/objects.js";
import { stateFolder } from "./harness/process.js";
import { startPrometheus, type MetricsStore } from "./harness/prometheus.js";

const EXTERNAL = "/apis/external.metrics.k8s.io/v1beta1";
const EXTERNAL_SLOT = "v1beta1.external.metrics.k8s.io";
const QUERY = "metric-config.external.prometheus-query.prometheus/";
const FORECAST = `${EXTERNAL}/namespaces/shop/crane_autoscaling_prediction?labelSelector=targetName=forecast`;
const KEDA = { namespace: "keda", name: "keda-metrics", port: 443 };
const now = Math.floor(Date.now() / 1000);

let cluster: Cluster, prometheus: MetricsStore, davit: Davit, replicas: Replica[], clients: Authority, values;
let other: Awaited<ReturnType<typeof startOtherAdapter>>;

const queue = (namespace: string, name: string, value: number) => {
  const times = Array.from({ length: 20 }, (_, index) => now + 60 * (index - 1));
  return { metric: "queue_length", labels: { namespace, queue: name }, times, values: times.map(() => value) };
};

beforeAll(async () => {
  const folder = stateFolder("client-ca");
  [clients, other] = await Promise.all([newAuthority("clients"), startOtherAdapter()]);
  writeFileSync(join(folder.path, "ca.crt"), clients.cert);
  [cluster, prometheus] = await Promise.all([
    startControlPlane({
      scheduler: false,
      apiServerArgs: [`--client-ca-file=${join(folder.path, "ca.crt")}`],
      controllerManagerArgs: ["sync-period=1s", "downscale-stabilization=1s"].map(
        (flag) => `--horizontal-pod-autoscaler-${flag}`,
      ),
    }),
    startPrometheus({
      history: [queue("shop", "orders", 25.5), queue("shop", "mail", 10), queue("bank", "orders", 900)],
    }),
  ]);
  cluster.beforeStop(folder.remove);
  await Promise.all([cluster.addNamespace("shop"), cluster.addNamespace(SYSTEM_NAMESPACE)]);
  const spec = {
    group: "external.metrics.k8s.io",
    version: "v1beta1",
    groupPriorityMinimum: 100,
    versionPriority: 100,
  };
  await cluster.apply(
    {
      apiVersion: "apiregistration.k8s.io/v1",
      kind: "APIService",
      metadata: { name: EXTERNAL_SLOT },
      spec: { ...spec, service: KEDA },
    },
    {
      apiVersion: "v1",
      kind: "Secret",
      metadata: { namespace: SYSTEM_NAMESPACE, name: "other" },
      stringData: { "ca.crt": other.ca },
    },
  );
  const remoteAdapter = { url: other.url, caSecret: "other" };
  values = { prometheus: { url: prometheus.url }, metricsApi: { enabled: true, remoteAdapter } };
  davit = await installDavit(cluster, { values });
  const extraArgs = ["--controllers", "recommender"];
  replicas = await Promise.all([davit.start("controller", { extraArgs }), davit.start("controller", { extraArgs })]);
});
afterAll(() => {
  other?.stop();
  return Promise.all([cluster?.stop(), prometheus?.stop()]);
});

const raw = async (path: string, ...args: string[]) =>
  JSON.parse(await cluster.kubectl(["get", "--raw", path, ...args]));
const valuesAt = async (path: string) => (await raw(path)).items.map(({ value }) => value);
const slots = async () => {
  const { items } = await cluster.get("apiservices");
  return Object.fromEntries<string>(
    items.filter(({ spec }) => spec.service).map(({ metadata, spec }) => [metadata.name, spec.service.name]),
  );
};

/** Calls a replica itself, trusting only what the API server is told to trust. */
async function direct(
  path: string,
  { as = {} as Partial<Authority>, headers = {}, replica = replicas[0], method = "GET" } = {},
) {
  const ca = Buffer.from((await cluster.get("apiservice", EXTERNAL_SLOT)).spec.caBundle, "base64");
  const tls = { ca, cert: as.cert, key: as.key, servername: `davit-metrics-api.${SYSTEM_NAMESPACE}.svc` };
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    request(replica.metricsApiUrl + path, { ...tls, method, headers, agent: false }, resolve)
      .on("error", reject)
      .end();
  });
  const { serialNumber } = (response.socket as TLSSocket).getPeerCertificate();
  return { code: response.statusCode, serialNumber, body: (await json(response)) as any };
}

const average = (averageValue: string) => ({ type: "AverageValue", averageValue });
const external = (name: string, matchLabels: object, target: string) => ({
  type: "External",
  external: { metric: { name, selector: { matchLabels } }, target: average(target) },
});
const target = (name: string) => ({ apiVersion: "apps/v1", kind: "Deployment", name });
const about = (targetName: string, resourceIdentifier: string) => ({
  targetKind: "Deployment",
  targetName,
  targetNamespace: "shop",
  resourceIdentifier,
});
const replicasOf = async (name: string) => (await cluster.get(`deployment ${name} -n shop`)).spec.replicas;
const conditionsOf = async (name: string) =>
  JSON.stringify((await cluster.get(`hpa ${name} -n shop`)).status.conditions ?? []);

const autoscale = (name: string, metrics: object[], { replicas = 1, annotations = {} } = {}) =>
  cluster.apply(workload("Deployment", "shop", name, {}, { replicas }), {
    apiVersion: "autoscaling/v2",
    kind: "HorizontalPodAutoscaler",
    metadata: { namespace: "shop", name, annotations },
    spec: { scaleTargetRef: target(name), maxReplicas: 30, metrics },
  });

const addEhpa = (name: string, spec: object, annotations = {}) =>
  cluster.apply({
    apiVersion: "autoscaling.crane.io/v1alpha1",
    kind: "EffectiveHorizontalPodAutoscaler",
    metadata: { namespace: "shop", name, annotations },
    spec: { scaleTargetRef: target(name), maxReplicas: 30, ...spec },
  });

async function addForecast(name: string, cores: string) {
  const labels = { [TARGET_LABELS.kind]: "Deployment", [TARGET_LABELS.name]: name, [CHILD_LABELS.uid]: `uid-${name}` };
  await cluster.apply({
    apiVersion: "prediction.crane.io/v1alpha1",
    kind: "TimeSeriesPrediction",
    metadata: { namespace: "shop", name, labels },
    spec: { predictionWindowSeconds: 3600, predictionMetrics: [{ resourceIdentifier: "resource.cpu" }] },
  });
  const samples = [
    { timestamp: now + 1800, value: cores },
    { timestamp: now + 7200, value: "50" },
  ];
  const status = {
    predictionMetrics: [{ resourceIdentifier: "resource.cpu", ready: true, prediction: [{ samples }] }],
  };
  await cluster.kubectl(`patch tsp ${name} -n shop --subresource status --type merge -p ${JSON.stringify({ status })}`);
}

describe("beside another server", () => {
  test("its APIService survives install, start and upgrade, and davit says so (gocrane/crane#918, kedacore/keda#470)", async () => {
    await davit.upgrade();
    const { metadata, spec } = await cluster.get("apiservice", EXTERNAL_SLOT);
    expect({
      generation: metadata.generation ?? 1,
      owners: metadata.ownerReferences,
      service: spec.service,
      ca: spec.caBundle,
    }).toEqual({ generation: 1, service: KEDA });
    expect(await replicas[0].metrics()).toContain('davit_metrics_api_registered{group="external"} 0');
    expect(await replicas[0].metrics()).toContain('davit_metrics_api_registered{group="custom"} 1');
    expect(replicas[0].log()).toContain("belongs to Service keda/keda-metrics");
    const { items } = await cluster.get("events --field-selector reason=APIServiceTaken");
    expect(items[0].involvedObject.name).toBe(EXTERNAL_SLOT);
  });

  test("davit registers once the slot is free", async () => {
    await cluster.kubectl(`delete apiservice ${EXTERNAL_SLOT} --wait=false`);
    await expect.poll(async () => (await raw(EXTERNAL)).kind).toBe("APIResourceList");
    expect((await cluster.get("apiservice", EXTERNAL_SLOT)).spec.insecureSkipTLSVerify).toBeUndefined();
  });

  test("discovery lists metrics before any object exists, merged with the other adapter's (kedacore/keda#4154)", async () => {
    const names = async (path: string) => (await raw(path)).resources.map(({ name }) => name);
    expect(await names(EXTERNAL)).toEqual([
      "crane_autoscaling_prediction",
      "crane_autoscaling_cron",
      "prometheus-query",
      "backlog",
    ]);
    for (const version of ["v1beta1", "v1beta2"])
      expect(await names(`/apis/custom.metrics.k8s.io/${version}`)).toEqual(["pods/crane_pod_cpu_usage"]);
    // It fails if any group's discovery does.
    await expect.poll(() => cluster.kubectl("api-resources")).toContain("crane_autoscaling_cron");
  });
});

describe.concurrent("the HPA controller", () => {
  test("scales on a forecast, in thousandths", async ({ expect }) => {
    await addForecast("forecast", "0.9");
    await autoscale("forecast", [external("crane_autoscaling_prediction", about("forecast", "resource.cpu"), "240m")]);
    await expect.poll(() => replicasOf("forecast")).toBe(4);
  });

  test("scales on the forecast's share for each pod, while new pods are still pending", async ({ expect }) => {
    await addForecast("shared", "1");
    const metric = { name: "crane_pod_cpu_usage", selector: { matchLabels: { [CHILD_LABELS.uid]: "uid-shared" } } };
    await autoscale("shared", [{ type: "Pods", pods: { metric, target: average("100m") } }], { replicas: 3 });
    await expect.poll(() => conditionsOf("shared")).toContain("none of the 3 selected pods is running");
    for (const { metadata } of (await cluster.get("pods -n shop -l app=shared")).items)
      await cluster.kubectl(
        `patch pod ${metadata.name} -n shop --subresource status -p {"status":{"phase":"Running"}}`,
      );
    await expect.poll(() => replicasOf("shared")).toBe(10);
    const path = `namespaces/shop/pods/*/crane_pod_cpu_usage?labelSelector=app=shared&metricLabelSelector=${CHILD_LABELS.uid}=uid-shared`;
    const { items } = await raw(`/apis/custom.metrics.k8s.io/v1beta1/${path}`);
    expect(items).toMatchObject(Array(3).fill({ metricName: "crane_pod_cpu_usage", value: "333m" }));
  });

  test("scales down after a cron window, beside another adapter's metric (gocrane/crane#362)", async ({ expect }) => {
    const window = (fromHours: number, toHours: number) => {
      const at = (hours: number) => `0 ${new Date((now + hours * 3600) * 1000).getUTCHours()} * * *`;
      const crons = [{ name: "peak", start: at(fromHours), end: at(toHours), targetReplicas: 4 }];
      return addEhpa("cron", { crons, metrics: [external("backlog", {}, "1")] });
    };
    await window(-1, 2);
    await autoscale("cron", [
      external("crane_autoscaling_cron", about("cron", "cron"), "1"),
      external("backlog", {}, "1"),
    ]);
    await expect.poll(() => replicasOf("cron")).toBe(4);
    await window(-3, -1);
    await expect.poll(() => replicasOf("cron")).toBe(1);
  });

  test("scales on the PromQL of an HPA, which sees only its namespace", async ({ expect }) => {
    const annotations = { [`${QUERY}orders`]: 'sum(queue_length{queue="orders"})' };
    await autoscale("query", [external("prometheus-query", { "query-name": "orders" }, "10")], { annotations });
    await expect.poll(() => replicasOf("query")).toBe(3);
    expect(await valuesAt(`${EXTERNAL}/namespaces/shop/prometheus-query?labelSelector=query-name=orders`)).toEqual([
      "25500m",
    ]);
  });

  test("scales on the PromQL of an EHPA", async ({ expect }) => {
    const metrics = [external("allQueues", { team: "a" }, "10")];
    await addEhpa("annotated", { metrics }, { "metric-query.autoscaling.crane.io/external.allQueues": "queue_length" });
    await autoscale("annotated", metrics);
    await expect.poll(() => replicasOf("annotated")).toBe(4);
    expect(await valuesAt(`${EXTERNAL}/namespaces/shop/allqueues?labelSelector=queue+notin+(orders)`)).toEqual(["10"]);
  });

  test.for([
    { name: "absent", promql: "no_such_series", message: "gives no data" },
    { name: "nan", promql: "0 * queue_length / 0", message: "no finite number" },
    { name: "foreign", promql: 'queue_length{namespace="bank"}', message: "sees only the series of namespace shop" },
    { name: "malformed", promql: "sum(", message: "is not PromQL" },
  ])("holds the count when the query is $name, and is told why", async ({ name, promql, message }, { expect }) => {
    await autoscale(name, [external("prometheus-query", { "query-name": name }, "1")], {
      replicas: 2,
      annotations: { [QUERY + name]: promql },
    });
    await expect.poll(() => conditionsOf(name)).toContain(message);
    expect(await replicasOf(name)).toBe(2);
  });
});

describe("callers", () => {
  const masters = { "x-remote-user": "admin", "x-remote-group": "system:masters" };
  const bearer = (token: string) => ({ headers: { authorization: `Bearer ${token.trim()}` } });

  beforeAll(async () => {
    await cluster.kubectl("delete hpa -n shop absent nan foreign malformed shared annotated");
    const rules = [
      { apiGroups: ["external.metrics.k8s.io"], resources: ["crane_autoscaling_prediction"], verbs: ["list"] },
    ];
    const common = { apiVersion: "rbac.authorization.k8s.io/v1", metadata: { namespace: "shop", name: "reader" } };
    const subjects = [
      { kind: "Group", name: "readers" },
      { kind: "ServiceAccount", name: "default" },
    ];
    await cluster.apply(
      { ...common, kind: "Role", rules },
      {
        ...common,
        kind: "RoleBinding",
        roleRef: { apiGroup: "rbac.authorization.k8s.io", kind: "Role", name: "reader" },
        subjects,
      },
    );
  });

  test("the HPA controller's own account may read through the API server", async () => {
    const { items } = await raw(FORECAST, "--as", "system:serviceaccount:kube-system:horizontal-pod-autoscaler");
    expect(items[0].value).toBe("900m");
  });

  test("a token is reviewed, and reads only what RBAC grants it, from the leader or not", async () => {
    const token = bearer(await cluster.kubectl("create token default -n shop"));
    for (const replica of replicas)
      expect((await direct(FORECAST, { ...token, replica })).body.items[0].value).toBe("900m");
    expect((await direct(FORECAST.replace("/shop/", "/bank/"), token)).body).toMatchObject({
      kind: "Status",
      code: 403,
    });
    expect((await direct(`${EXTERNAL}/namespaces/shop/backlog`, token)).code).toBe(403);
    expect((await direct(FORECAST, { ...token, method: "DELETE" })).code).toBe(405);
  });

  test("the selector cannot reach into another namespace", async () => {
    const path = `${EXTERNAL}/namespaces/default/crane_autoscaling_prediction?labelSelector=targetNamespace=shop`;
    await expect(raw(path)).rejects.toThrow("no TimeSeriesPrediction in namespace default");
  });

  test("a client certificate is its holder, whatever its headers say", async () => {
    const [reader, impostor] = await Promise.all([
      clients.issue("ann", { groups: ["readers"] }),
      clients.issue("front-proxy-client"),
    ]);
    expect((await direct(FORECAST, { as: reader })).code).toBe(200);
    expect((await direct(FORECAST, { as: impostor, headers: masters })).body.message).toContain(
      '"front-proxy-client" may not',
    );
  });

  test("the proxy's word is taken, and its user authorised", async () => {
    const as = cluster.frontProxy.client;
    expect((await direct(FORECAST, { as, headers: { "x-remote-user": "bob" } })).code).toBe(403);
    expect((await direct(EXTERNAL, { as, headers: { "x-remote-user": "bob" } })).code).toBe(200);
    expect(
      (await direct(FORECAST, { as, headers: { "x-remote-user": "bob", "x-remote-group": ["a", "readers"] } })).code,
    ).toBe(200);
  });

  test("forged identities are refused", async () => {
    const lookalike = await (await newAuthority("front-proxy-ca")).issue("front-proxy-client");
    const unlisted = await cluster.frontProxy.authority.issue("another-proxy");
    const attempts = [
      { headers: masters },
      { as: lookalike, headers: masters },
      { as: unlisted, headers: masters },
      bearer("made-up"),
    ];
    for (const attempt of attempts)
      expect((await direct(FORECAST, attempt)).body).toMatchObject({ code: 401, reason: "Unauthorized" });
  });

  test("a proxy that the cluster adds is trusted without a restart", async () => {
    const as = await cluster.frontProxy.authority.issue("new-proxy");
    const data = { "requestheader-allowed-names": '["front-proxy-client","new-proxy"]' };
    await cluster.kubectl(
      `patch configmap extension-apiserver-authentication -n kube-system -p ${JSON.stringify({ data })}`,
    );
    await expect.poll(async () => (await direct(FORECAST, { as, headers: masters })).code).toBe(200);
  });
});

describe("failures", () => {
  test("with the other adapter and Prometheus down, davit's own metrics and discovery still answer", async () => {
    other.state.mode = "down";
    await prometheus.stop();
    await expect(raw(`${EXTERNAL}/namespaces/shop/backlog`)).rejects.toThrow("the remote adapter at");
    await expect.poll(() => conditionsOf("query")).toContain("Prometheus");
    expect(await replicasOf("query")).toBe(3);
    expect(await valuesAt(FORECAST)).toEqual(["900m"]);
    expect((await raw(EXTERNAL)).resources).toHaveLength(4);
  });

  test("no call fails while the shared certificate is rotated", async () => {
    const serials = async () => {
      const call = { as: cluster.frontProxy.client, headers: { "x-remote-user": "bob" } };
      return new Set(
        await Promise.all(replicas.map(async (replica) => (await direct(EXTERNAL, { ...call, replica })).serialNumber)),
      );
    };
    const [before, ...others] = await serials();
    expect(others).toEqual([]);
    // A replica with a short lifetime promotes the next certificate within seconds.
    await replicas[1].stop();
    replicas[1] = await davit.start("controller", {
      extraArgs: ["--controllers", "recommender", "--metrics-api-cert-lifetime", "30s"],
    });
    await cluster.kubectl(`patch secret davit-metrics-api-tls -n ${SYSTEM_NAMESPACE} --type merge -p {"data":null}`);
    while ((await serials()).has(before)) expect(await valuesAt(FORECAST)).toEqual(["900m"]);
    expect(await valuesAt(FORECAST)).toEqual(["900m"]);
  });
});

describe("the chart", () => {
  const render = (given: object) => cluster.helm([...TEMPLATE_ARGS, "-f", "-"], JSON.stringify(given));

  test.each([
    { given: { autoscaling: { hpaRoute: "metrics" } }, message: "set metricsApi.enabled" },
    {
      given: { autoscaling: { hpaRoute: "metrics" }, metricsApi: { enabled: true, external: false } },
      message: "metricsApi.external",
    },
    { given: { metricsApi: { enabled: true, external: false, custom: false } }, message: "nothing to serve" },
    { given: { metricsApi: { remoteAdapter: { caSecret: "a" } } }, message: "without metricsApi.remoteAdapter.url" },
  ])("refuses values with: $message", ({ given, message }) => expect(render(given)).rejects.toThrow(message));

  test("runs two replicas under a disruption budget, which may register no other API", async () => {
    const { items } = await cluster.get(`deployment/davit-controller pdb/davit-controller -n ${SYSTEM_NAMESPACE}`);
    expect(items).toMatchObject([{ spec: { replicas: 2 } }, { spec: { maxUnavailable: 1 } }]);
    const asDavit = `--as system:serviceaccount:${SYSTEM_NAMESPACE}:davit-controller`;
    await expect(cluster.kubectl(`auth can-i create apiservices ${asDavit}`)).rejects.toMatchObject({ code: 1 });
  });

  test("a server that takes one version of a group gets the whole group, and keeps it after davit", async () => {
    await cluster.kubectl(
      `patch apiservice v1beta1.custom.metrics.k8s.io -p ${JSON.stringify({ spec: { service: KEDA } })}`,
    );
    await expect
      .poll(slots)
      .toEqual({ [EXTERNAL_SLOT]: "davit-metrics-api", "v1beta1.custom.metrics.k8s.io": KEDA.name });
    await expect
      .poll(async () => (await cluster.get("apiservice v1beta1.custom.metrics.k8s.io")).metadata.ownerReferences)
      .toBeUndefined();
    await cluster.kubectl("delete apiservice v1beta1.custom.metrics.k8s.io --wait=false");
    await expect.poll(async () => Object.values(await slots())).toEqual(Array(3).fill("davit-metrics-api"));
  });

  test("switching a group off removes its APIService alone", async () => {
    await Promise.all(replicas.map((replica) => replica.stop()));
    await davit.upgrade({ ...values, metricsApi: { enabled: true, external: false } });
    await expect
      .poll(async () => Object.keys(await slots()))
      .toEqual(["v1beta1.custom.metrics.k8s.io", "v1beta2.custom.metrics.k8s.io"]);
  });

  test("uninstalling leaves no APIService to hold up namespaces (kubernetes/kubernetes#75788)", async () => {
    await davit.uninstall();
    await expect.poll(slots).toEqual({});
    await cluster.addNamespace("brief");
    await cluster.kubectl("delete namespace brief --timeout 60s");
  });
});
