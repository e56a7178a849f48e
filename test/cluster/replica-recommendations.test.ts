import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { DailyPeaks } from "../../src/controllers/min-replicas/peaks.js";
import { QueryScope } from "../../src/decisions/promql/confine.js";
import { watchOwners } from "../../src/kube/owners.js";
import { Snapshot } from "../../src/kube/snapshot.js";
import { DAY, HOUR, MINUTE } from "../../src/units/duration.js";
import { MI } from "../../src/units/quantity.js";
import { PrometheusClient } from "../../src/usage/prometheus/client.js";
import { WorkloadQuerier } from "../../src/usage/prometheus/workload-querier.js";
import { startControlPlane, type Cluster } from "./harness/control-plane.js";
import { installDavit, type Davit, type Replica } from "./harness/davit.js";
import { scrapes, steady } from "./harness/history-cases.js";
import { constantSeries, historyOf } from "./harness/history.js";
import { addCrd, container, looseCrd, readyCondition, rule, workload } from "./harness/objects.js";
import { startPrometheus, type MetricsStore } from "./harness/prometheus.js";

const NOW = Math.floor(Date.now() / 60_000) * MINUTE;
const TIMES = scrapes(NOW - 8 * DAY - HOUR, NOW, 80);
const ROLLOUT = { apiVersion: "argoproj.io/v1alpha1", kind: "Rollout", resource: "rollouts" };
/** Nothing but the two under test then writes to an autoscaler. */
const CONTROLLERS = ["--controllers", "recommender,min-replicas"];
const MODE = "davit.io/min-replicas";
const MEMORY = {
  type: "Resource",
  resource: { name: "memory", target: { type: "Utilization", averageUtilization: 90 } },
};
const CPU = { type: "Resource", resource: { name: "cpu", target: { type: "Utilization", averageUtilization: 50 } } };

/** Synthetic: two pods that together use 3.2 cores by day and 1 by night. */
const busy = (namespace: string, name: string, kind = "Deployment") =>
  ["aaaaa", "bbbbb"].flatMap((suffix) =>
    steady(namespace, name, TIMES, { kind, pod: `${name}-past-${suffix}` }).map((row) => ({
      ...row,
      cpuCores: row.timestamp % DAY < 12 * HOUR ? 0.5 : 1.6,
    })),
  );

let cluster: Cluster, prometheus: MetricsStore, davit: Davit, controller: Replica;

beforeAll(async () => {
  const history = [
    ...historyOf([
      ...busy("shop", "web"),
      ...busy("shop", "canary", "Rollout"),
      ...steady("shop", "web-agent", TIMES, {
        kind: "DaemonSet",
        pod: "web-agent-ccccc",
        cpuCores: 9,
        memoryBytes: MI,
      }),
    ]),
    ...historyOf(busy("floors", "web"), { kubeStateMetrics: false }),
    constantSeries("queue_length", { namespace: "floors" }, TIMES, 300),
    constantSeries("queue_length", { namespace: "shop" }, TIMES, 9000),
  ];
  [prometheus, cluster] = await Promise.all([startPrometheus({ history }), startControlPlane({ scheduler: false })]);
  const scale = { specReplicasPath: ".spec.size", statusReplicasPath: ".status.size" };
  await addCrd(cluster, looseCrd(ROLLOUT.apiVersion, "Rollout", "rollouts", { scale, status: {} }));
  const values = { prometheus: { url: prometheus.url }, rule: { enabled: false }, extraWorkloads: [ROLLOUT] };
  davit = await installDavit(cluster, { values });
  await Promise.all(["shop", "floors"].map((name) => cluster.addNamespace(name)));
  controller = await davit.start("controller", { extraArgs: CONTROLLERS });
});
afterAll(() => Promise.all([cluster?.stop(), prometheus?.stop()]));

const POD = { containers: [container("app", { requests: { cpu: "1", memory: "1Gi" } })] };
const deployment = (namespace: string, name: string, pod = POD) =>
  workload("Deployment", namespace, name, pod, { replicas: 2 });
const autoscaler = (kind: "hpa" | "ehpa", namespace: string, name: string, spec = {}, annotations = {}) => ({
  apiVersion: kind === "hpa" ? "autoscaling/v2" : "autoscaling.crane.io/v1alpha1",
  kind: `${kind === "hpa" ? "" : "Effective"}HorizontalPodAutoscaler`,
  metadata: { namespace, name, annotations },
  spec: {
    scaleTargetRef: { apiVersion: "apps/v1", kind: "Deployment", name: "web" },
    minReplicas: 10,
    maxReplicas: 20,
    metrics: [CPU],
    ...spec,
  },
});

async function recommended(ruleName: string, type: string, name = "web") {
  const { items } = await cluster.get(
    `recommendations -n shop -l analysis.crane.io/recommendation-rule-name=${ruleName}`,
  );
  return items.find(({ spec }) => spec.type === type && spec.targetRef.name === name);
}
const reasonOf = async (...which: Parameters<typeof recommended>) =>
  readyCondition(await recommended(...which))?.reason;
const patch = (object: string, body: string, ...more: string[]) =>
  cluster.kubectl(["patch", ...object.split(" "), "--type=merge", "-p", body, ...more]);

/** No pod becomes ready here, and a test cannot wait out a cooldown. */
const AT_ONCE = { "creation-cooldown": "0", "pod-available-ratio": "0" };
const ruleFor = (
  name: string,
  recommenders: string[],
  { config = {}, adoption = "StatusAndAnnotation", selector = {} } = {},
) => ({
  ...rule(name, "shop", {
    resourceSelectors: [{ apiVersion: "apps/v1", kind: "Deployment", ...selector }],
    recommenders: recommenders.map((each) => ({ name: each, config: { ...AT_ONCE, ...config } })),
  }),
  metadata: { name, annotations: { "davit.io/adoption-type": adoption } },
});

describe("the Replicas and HPA recommenders", () => {
  test("a recommendation comes in Crane's shapes, leaves out a lookalike's pods, and its patch applies", async () => {
    await cluster.apply(
      deployment("shop", "web"),
      deployment("shop", "fresh"),
      deployment("shop", "bare", { containers: [container("app", {})] }),
      workload("DaemonSet", "shop", "web-agent"),
      ruleFor("basic", ["Replicas", "HPA"]),
    );
    await expect.poll(() => reasonOf("basic", "Replicas")).toBe("RecommendationReady");
    const { metadata, status } = await recommended("basic", "Replicas");
    expect(metadata.name).toMatch(/^basic-replicas-\w{5}$/);
    expect(status).toMatchObject({
      recommendedValue: "replicasRecommendation:\n  replicas: 7\n",
      recommendedInfo: '{"spec":{"replicas":7}}',
      currentInfo: '{"spec":{"replicas":2}}',
      action: "Patch",
    });
    expect((await cluster.get("deployment web -n shop")).metadata.annotations).toMatchObject({
      "analysis.crane.io/replicas-recommendation": "replicas: 7\n",
    });
    expect(await controller.metrics()).toMatch(/^crane_analysis_replicas_recommendation\{.*owner_name="web"\} 7$/m);
    await patch("deployment web -n shop", status.recommendedInfo);
    await expect
      .poll(async () => (await recommended("basic", "Replicas")).status.currentInfo)
      .toBe(status.recommendedInfo);
  });

  test("each skipped workload says why", async () => {
    await cluster.apply(
      ruleFor("picky", ["Replicas"], { config: { "pod-available-ratio": "0.5" }, adoption: "Status" }),
    );
    await expect.poll(() => reasonOf("basic", "Replicas", "fresh")).toBe("NoHistory");
    await expect.poll(() => reasonOf("basic", "HPA", "bare")).toBe("NoRequests");
    await expect.poll(() => reasonOf("picky", "Replicas")).toBe("PodsNotReady");
    await cluster.kubectl("delete rr picky");
  });

  test("the recommended autoscaler can be created, and one that exists gets a patch that keeps its metrics", async () => {
    await expect.poll(async () => (await recommended("basic", "HPA"))?.status.action).toBe("Create");
    await cluster.kubectl("create --dry-run=server -f -", (await recommended("basic", "HPA")).status.recommendedInfo);
    await cluster.apply(autoscaler("ehpa", "shop", "theirs", { scaleStrategy: "Preview", metrics: [CPU, MEMORY] }));
    await expect.poll(async () => (await recommended("basic", "HPA")).status.targetRef.name).toBe("theirs");
    const { metadata, status } = await recommended("basic", "HPA");
    await patch(`recommendation ${metadata.name} -n shop`, '{"spec":{"adoptionType":"Auto"}}');
    const inputs = (object: any) => object.metadata.annotations["davit.io/inputs"];
    await expect.poll(async () => inputs(await recommended("basic", "HPA"))).not.toBe(inputs({ metadata }));
    expect((await cluster.get("ehpa theirs -n shop")).spec.minReplicas).toBe(10);
    await patch("ehpa theirs -n shop", status.recommendedInfo);
    expect((await cluster.get("ehpa theirs -n shop")).spec).toMatchObject({
      scaleTargetRef: { name: "web" },
      scaleStrategy: "Preview",
      minReplicas: 7,
      maxReplicas: 13,
      metrics: [{ resource: { target: { averageUtilization: 75 } } }, MEMORY],
    });
  });

  test("Auto makes an autoscaler in Preview, and updates it only while it stays there", async () => {
    await cluster.kubectl("delete ehpa theirs -n shop");
    const specs = async () => (await cluster.get("ehpa -n shop")).items.map(({ spec }) => spec);
    await expect
      .poll(specs)
      .toMatchObject([{ scaleStrategy: "Preview", minReplicas: 7, prediction: { predictionWindowSeconds: 3600 } }]);
    const setFloor = (floor: string) =>
      cluster.apply(ruleFor("basic", ["Replicas", "HPA"], { config: { "default-min-replicas": floor } }));
    await setFloor("8");
    await expect.poll(specs).toMatchObject([{ minReplicas: 8 }]);
    await patch("ehpa web -n shop", '{"spec":{"scaleStrategy":"Auto"}}');
    await setFloor("9");
    await expect
      .poll(async () => (await recommended("basic", "HPA")).status.recommendedValue)
      .toContain("minReplicas: 9");
    expect(await specs()).toMatchObject([{ minReplicas: 8 }]);
  });

  test("a custom kind's count is read and patched through its scale", async () => {
    const { apiVersion, kind } = ROLLOUT;
    await cluster.apply({ apiVersion, kind, metadata: { namespace: "shop", name: "canary" }, spec: { size: 3 } });
    const { uid } = (await cluster.get("rollout canary -n shop")).metadata;
    const ownerReferences = [{ apiVersion, kind, name: "canary", uid, controller: true }];
    await cluster.apply(
      { apiVersion: "v1", kind: "Pod", metadata: { namespace: "shop", name: "canary-0", ownerReferences }, spec: POD },
      ruleFor("custom", ["Replicas"], { adoption: "Status", selector: { apiVersion, kind } }),
    );
    await expect.poll(() => reasonOf("custom", "Replicas", "canary")).toBe("RecommendationReady");
    const { status } = await recommended("custom", "Replicas", "canary");
    expect(status.currentInfo).toBe('{"spec":{"replicas":3}}');
    await patch("rollout canary -n shop", status.recommendedInfo, "--subresource=scale");
    expect((await cluster.get("rollout canary -n shop")).spec.size).toBe(7);
  });
});

const minimumOf = async (object: string) => (await cluster.get(`${object} -n floors`)).spec.minReplicas;
const annotate = (object: string, mode: string) =>
  cluster.kubectl(`annotate --overwrite ${object} -n floors ${MODE}=${mode}`);
const eventsOf = async (name: string) =>
  (await cluster.get(`events -n floors --field-selector involvedObject.name=${name}`)).items
    .filter(({ reason }) => reason.startsWith("MinReplicas"))
    .map(({ reason, message }) => `${reason}: ${message}`);
const gaugeOf = async (name: string) =>
  new RegExp(`^davit_min_replicas_advised\\{.*"floors",name="${name}"\\} (\\d+)$`, "m").exec(
    await controller.metrics(),
  )?.[1];

describe("minReplicas from the daily peaks", () => {
  test("is only a recommendation until the owner opts in, and an exemption gives the original back", async () => {
    await cluster.apply(deployment("floors", "web"), autoscaler("hpa", "floors", "plain"));
    await expect.poll(() => eventsOf("plain")).toEqual([expect.stringContaining("could be 7 instead of 10")]);
    expect([await gaugeOf("plain"), await minimumOf("hpa plain")]).toEqual(["7", 10]);
    await annotate("hpa plain", "auto");
    await expect.poll(() => minimumOf("hpa plain")).toBe(7);
    await annotate("hpa plain", "exempt");
    await expect.poll(() => minimumOf("hpa plain")).toBe(10);
    expect((await cluster.get("hpa plain -n floors")).metadata.annotations).toEqual({ [MODE]: "exempt" });
    expect(await gaugeOf("plain")).toBeUndefined();
  });

  test("an external metric is read by its annotated query, within the namespace", async () => {
    const metrics = [
      {
        type: "External",
        external: { metric: { name: "queue" }, target: { type: "AverageValue", averageValue: "100" } },
      },
    ];
    await cluster.apply(autoscaler("ehpa", "floors", "queue", { metrics }, { [MODE]: "auto" }));
    await expect.poll(() => eventsOf("queue")).toEqual([expect.stringContaining("MinReplicasUnmeasuredMetric")]);
    const annotation = "metric-query.autoscaling.crane.io/external.queue=queue_length # all queues";
    await cluster.kubectl(["annotate", "ehpa", "queue", "-n", "floors", annotation]);
    await expect.poll(() => minimumOf("ehpa queue")).toBe(3);
    await cluster.kubectl("delete ehpa queue -n floors");
    await expect.poll(() => gaugeOf("queue")).toBeUndefined();
  });

  test("after the first week, a day costs two samples and later passes none", async ({ signal }) => {
    const client = new PrometheusClient({ url: prometheus.url });
    const peaks = new DailyPeaks(
      new WorkloadQuerier(client, watchOwners(new Snapshot([], () => {})), () => NOW),
      new QueryScope([]),
    );
    const query = 'sum(container_cpu_usage_seconds_total{namespace="floors"})';
    const yesterday = await peaks.read(query, undefined, NOW - DAY, signal);
    const today = await peaks.read(query, yesterday, NOW, signal);
    await peaks.read(query, today, NOW, signal);
    expect(client.totals).toEqual({ requests: 4, samples: 16 });
    expect(today).toEqual(await peaks.read(query, undefined, NOW, signal));
  });

  test("nothing is adjusted or recommended during a timed job", async () => {
    const at = (hours: number) => `0 ${new Date((NOW + hours * HOUR) * 1000).getUTCHours()} * * *`;
    const crons = [{ name: "sale", start: at(-2), end: at(3), targetReplicas: 15 }];
    await cluster.apply(autoscaler("ehpa", "floors", "timed", { crons }, { [MODE]: "auto" }));
    await expect.poll(() => eventsOf("timed")).toEqual([expect.stringContaining("the cron window sale")]);
    const { scaleTargetRef } = autoscaler("hpa", "floors", "plain").spec;
    await cluster.apply({
      apiVersion: "autoscaling.stke.com/v1beta1",
      kind: "CronHorizontalPodAutoscaler",
      metadata: { namespace: "floors", name: "jobs", annotations: { "platform.stke/adjust-hpa-min": "true" } },
      spec: { scaleTargetRef, jobs: [{ name: "up", schedule: "0 0 0 1 1 ?", targetSize: 12 }] },
    });
    await annotate("hpa plain", "auto");
    await expect
      .poll(() => eventsOf("plain"))
      .toContainEqual(expect.stringContaining("CronHorizontalPodAutoscaler jobs"));
    expect([await minimumOf("hpa plain"), await gaugeOf("plain")]).toEqual([10, undefined]);
    await cluster.kubectl("delete cronhpa jobs -n floors");
    await expect.poll(() => minimumOf("hpa plain")).toBe(7);
    expect([await minimumOf("ehpa timed"), await gaugeOf("timed")]).toEqual([10, undefined]);
  });
});

test("with Prometheus down, the last recommendation stays and no minimum moves", async () => {
  await prometheus.stop();
  const { metadata, status } = await recommended("basic", "Replicas");
  await cluster.apply(autoscaler("hpa", "floors", "late", {}, { [MODE]: "auto" }));
  await cluster.kubectl(`annotate --overwrite -n shop recommendation ${metadata.name} analysis.crane.io/run-number=0`);
  await expect.poll(() => reasonOf("basic", "Replicas")).toBe("FailedUpdateRecommendationValue");
  expect((await recommended("basic", "Replicas")).status.recommendedValue).toBe(status.recommendedValue);
  await expect.poll(() => controller.log()).toMatch(/"key":"HorizontalPodAutoscaler\/floors\/late"/);
  expect([await minimumOf("hpa late"), await minimumOf("hpa plain")]).toEqual([10, 7]);
});

test("without a Prometheus, the Recommendation says so", async () => {
  await controller.stop();
  await davit.upgrade({ rule: { enabled: false }, extraWorkloads: [ROLLOUT] });
  await davit.start("controller", { extraArgs: CONTROLLERS });
  await expect.poll(() => reasonOf("basic", "Replicas")).toBe("NoPrometheus");
  expect([await minimumOf("hpa late"), await minimumOf("hpa plain")]).toEqual([10, 7]);
});
