// The cluster's own HPA controller is off. A second kube-controller-manager, which runs nothing else, first gives
// its answers to the generated cases; then it is stopped, and davit gets the same cases in another namespace.
import { Cluster as Kube } from "../../src/kube/cluster.js";
import { join } from "node:path";
import { pino } from "pino";
import { Registry } from "prom-client";
import { afterAll, beforeAll, describe, test } from "vitest";
import { EVENTS, HPAS } from "../../src/api/resources.js";
import { toMillis } from "../../src/decisions/autoscale/requests.js";
import { HpaEngine } from "../../src/controllers/hpa-plus/engine.js";
import { whileLeader } from "../../src/controllers/leader.js";
import { createStopper } from "../../src/runtime/runtime.js";
import { untilAborted } from "../../src/runtime/waiting.js";
import { startControlPlane, type Cluster } from "./harness/control-plane.js";
import { installDavit, type Davit, type Replica } from "./harness/davit.js";
import { HAS } from "./harness/features.js";
import { startMetricsSource, type MetricsSource } from "./harness/metrics-source.js";
import { container, workload } from "./harness/objects.js";
import { flags, startProcess } from "./harness/process.js";
import { GO_PROGRAMS } from "./harness/programs.js";
import { generateCases, setUp, specOf } from "./hpa-plus/cases.js";
import { conditionIn, FLEETS, hpaOf, inBatches, openStage, perReplica, running } from "./hpa-plus/stage.js";
import type { Stage } from "./hpa-plus/stage.js";

const CASES = generateCases(Number(process.env.DAVIT_HPA_SEED ?? 1), Number(process.env.DAVIT_HPA_CASES ?? 120));
const SHOP = "shop";
const FALLS_AT_ONCE = { scaleDown: { stabilizationWindowSeconds: 0 } };
let cluster: Cluster, stage: Stage, source: MetricsSource, davit: Davit, controller: Replica;
let kubernetes: Awaited<ReturnType<typeof outcomesIn>>;
let kubernetesSurge: number;
const reads = new Map<string, number>();

beforeAll(async () => {
  // The collector would mark the cases' terminating pods as failed, at a moment of its own choosing.
  const controllerManagerArgs = [
    "--controllers=-horizontal-pod-autoscaler-controller,-pod-garbage-collector-controller",
  ];
  cluster = await startControlPlane({ scheduler: false, controllerManagerArgs });
  const installing = installDavit(cluster, { values: { autoscaling: { replaceHpaController: true } } });
  [stage, source, davit] = await Promise.all([openStage(cluster), startMetricsSource(cluster), installing]);
  source.onRequest(({ pathname }) => {
    const metric = pathname.split("/").at(-1)!;
    reads.set(metric, (reads.get(metric) ?? 0) + 1);
  });
  await Promise.all([SHOP, "kubernetes", "davit", "surge"].map((name) => cluster.addNamespace(name)));
  await addCases("kubernetes");
  await addSurge("surge");
  const reference = await startReference();
  kubernetes = await outcomesIn("kubernetes");
  kubernetesSurge = await count("surge", "surge");
  await reference.kill();
  await cluster.kubectl("delete --raw /apis/autoscaling/v2/namespaces/kubernetes/horizontalpodautoscalers");
  await addCases("davit");
  controller = await davit.start("controller");
});
afterAll(() => cluster?.stop());

function startReference() {
  const args = flags({
    kubeconfig: cluster.kubeconfig,
    controllers: "horizontal-pod-autoscaler-controller",
    "horizontal-pod-autoscaler-sync-period": "1s",
    "secure-port": 0,
    "leader-elect": false,
    "kube-api-qps": 500,
    "kube-api-burst": 500,
  });
  // davit follows the newest release's algorithm, whatever the cluster runs.
  return startProcess(join(GO_PROGRAMS, "kube-controller-manager"), args, {
    logFile: join(cluster.folder, "reference.log"),
  });
}

function addCases(namespace: string) {
  return inBatches(CASES, async (given) => {
    await setUp(given, namespace, stage, source);
    await stage.addFleet(namespace, given.name, given.replicas);
    await stage.create(HPAS, hpaOf(namespace, given.name, specOf(given)));
  });
}

async function addSurge(namespace: string) {
  source.setExternal(namespace, "surge", "10");
  await stage.addFleet(namespace, "surge", 10, { replicas: 11 });
  await stage.create(HPAS, hpaOf(namespace, "surge", { metrics: [perReplica("surge")] }));
}

const hasSettled = ({ status }) =>
  ![undefined, "SucceededRescale"].includes(conditionIn(status, "AbleToScale")?.reason);
const asNumbers = (key: string, value: any) => (/^(averageValue|value)$/.test(key) ? toMillis(value) : value);

/** Waits for a pass of every autoscaler that changes nothing. */
async function outcomesIn(namespace: string) {
  const unsettled = async () => (await stage.list(HPAS, namespace)).filter((hpa) => !hasSettled(hpa));
  for (const deadline = Date.now() + 120_000; (await unsettled()).length > 0;) {
    if (Date.now() > deadline) throw new Error(`never settled: ${JSON.stringify((await unsettled())[0])}`);
    await new Promise((resolve) => setTimeout(resolve, 500));
  }
  const fleets = new Map((await stage.list(FLEETS, namespace)).map((fleet) => [fleet.metadata.name, fleet]));
  const outcome = ({ metadata: { name }, status }) => ({
    replicas: fleets.get(name).spec.replicas,
    steps: fleets.get(name).metadata.generation - 1,
    conditions: status.conditions.map(({ type, status: holds, reason }) => `${type} ${holds} ${reason}`).toSorted(),
    metrics: JSON.parse(JSON.stringify(status.currentMetrics ?? []), asNumbers),
  });
  return Object.fromEntries(
    (await stage.list(HPAS, namespace)).map((hpa) => [hpa.metadata.name as string, outcome(hpa)]),
  );
}

const count = async (name: string, namespace = SHOP) => (await stage.get(FLEETS, namespace, name)).spec.replicas;
const active = async (name: string) => conditionIn((await stage.get(HPAS, SHOP, name)).status, "ScalingActive");
const eventsOf = async (name: string) =>
  (await stage.list(EVENTS, SHOP))
    .filter(({ involvedObject }) => involvedObject.name === name)
    .map(({ reason, message }) => `${reason}: ${message}`);

/** A target with an HPA, both called `name`, on an External metric of that name. */
async function autoscaled(name: string, replicas: number, value: string, spec = {}, annotations = {}) {
  source.setExternal(SHOP, name, value);
  await stage.addFleet(SHOP, name, replicas);
  await stage.create(HPAS, hpaOf(SHOP, name, { metrics: [perReplica(name)], ...spec }, annotations));
}

describe.concurrent("with replaceHpaController", () => {
  test("generated cases end as under kube-controller-manager: count, steps, conditions and metrics", async ({
    expect,
  }) => {
    const ours = await outcomesIn("davit");
    for (const given of CASES) expect.soft(ours[given.name], JSON.stringify(given)).toEqual(kubernetes[given.name]);
    const reasons = Object.values(kubernetes).flatMap(({ conditions }) => conditions.map((each) => each.split(" ")[2]));
    const limits = ["ScaleUpLimit", "ScaleDownLimit", "TooManyReplicas", "TooFewReplicas", "DesiredWithinRange"];
    const others = ["ScaleUpStabilized", "ScaleDownStabilized", "ScalingDisabled"];
    // The cases bring it about through their sidecar.
    if (HAS.nativeSidecars) others.push("FailedGetResourceMetric");
    expect(reasons).toEqual(expect.arrayContaining([...limits, ...others]));
  });

  test("a rollout's surge does not become the count (kubernetes/kubernetes#138505)", async ({ expect }) => {
    await addSurge(SHOP);
    await expect.poll(() => active("surge")).toMatchObject({ status: "True" });
    expect({ davit: await count("surge"), kubernetes: kubernetesSurge }).toEqual({ davit: 10, kubernetes: 11 });
  });

  test("with one of two metrics failing, the count holds, says why, and may rise (kubernetes/kubernetes#109214)", async ({
    expect,
  }) => {
    await autoscaled("two", 6, "2", { metrics: [perReplica("two"), perReplica("lost")], behavior: FALLS_AT_ONCE });
    const message = expect.stringMatching(/holds while 1 of 2 metrics fail; External metric lost: .*no such metric/);
    await expect.poll(() => active("two")).toMatchObject({ reason: "FailedGetExternalMetric", message });
    expect(await count("two")).toBe(6);
    source.setExternal(SHOP, "two", "9");
    await expect.poll(() => count("two")).toBe(9);
    source.setExternal(SHOP, "two", "2");
    source.setExternal(SHOP, "lost", "3");
    await expect.poll(() => count("two")).toBe(3);
    expect(await eventsOf("two")).toContainEqual(
      expect.stringMatching(/^FailedGetExternalMetric: External metric lost/),
    );
  });

  test("an edit of the period cancels the wait, and keeps the history", async ({ expect }) => {
    await autoscaled("edited", 4, "6", {}, { "platform.stke/resync-period": "1h" });
    await expect.poll(() => count("edited")).toBe(6);
    source.setExternal(SHOP, "edited", "8");
    const setPeriod = (period: string) =>
      stage.patch(HPAS, SHOP, "edited", { metadata: { annotations: { "platform.stke/resync-period": period } } });
    await setPeriod("59m");
    await expect.poll(() => count("edited")).toBe(8);
    expect(reads.get("edited")).toBe(2);
    // A fresh history would start from 3, and let the count stay there.
    await stage.patch(FLEETS, SHOP, "edited", { spec: { replicas: 3 } });
    source.setExternal(SHOP, "edited", "1");
    await setPeriod("5");
    await expect.poll(() => count("edited")).toBe(8);
  });

  test("a hanging source holds its own autoscaler, which goes on trying and follows its other metric", async ({
    expect,
  }) => {
    source.delay("hangs", Infinity);
    await autoscaled("mixed", 4, "1", { metrics: [perReplica("hangs"), perReplica("mixed")], behavior: FALLS_AT_ONCE });
    await expect.poll(async () => (await active("mixed"))?.message).toContain("gave no answer within 4s");
    expect(await count("mixed")).toBe(4);
    source.setExternal(SHOP, "mixed", "7");
    await expect.poll(() => count("mixed")).toBe(7);
    expect(await controller.metrics()).toMatch(/davit_hpa_errors_total\{reason="FailedGetExternalMetric"\} [1-9]/);
  });

  test("a Deployment moves by the annotated factors and tolerance; a bad annotation is reported", async ({
    expect,
  }) => {
    const scaleTargetRef = { apiVersion: "apps/v1", kind: "Deployment", name: "web" };
    const annotations = { "davit.io/scale-up-limit-factor": "3", "davit.io/scale-down-limit-factor": "half" };
    source.setExternal(SHOP, "web", "12");
    await cluster.apply(workload("Deployment", SHOP, "web", {}, { replicas: 2 }));
    await stage.create(HPAS, hpaOf(SHOP, "web", { scaleTargetRef, metrics: [perReplica("web")] }, annotations));
    await autoscaled("exact", 20, "21", {}, { "davit.io/tolerance": "0" });
    await expect.poll(() => count("exact")).toBe(21);
    await expect
      .poll(async () => (await eventsOf("web")).filter((event) => !event.startsWith("ScalingReplicaSet")).toSorted())
      .toEqual([
        expect.stringMatching(/^InvalidAnnotation: davit.io\/scale-down-limit-factor: "half"/),
        "SuccessfulRescale: New size: 12; reason: External metric web is above its target",
        "SuccessfulRescale: New size: 6; reason: External metric web is above its target",
      ]);
  });

  test("two HPAs on the same pods both stop, until one is removed", async ({ expect }) => {
    const pod = { name: "both", labels: { app: "left", tier: "right" }, spec: { containers: [container()] } };
    await stage.addPod(SHOP, { ...pod, status: running() });
    await autoscaled("left", 2, "2");
    await stage.addFleet(SHOP, "right", 2, { selector: "tier=right" });
    await stage.create(HPAS, hpaOf(SHOP, "right", { metrics: [perReplica("left")] }));
    const stoppedBy = (other: string) => ({ reason: "AmbiguousSelector", message: expect.stringContaining(other) });
    await expect
      .poll(() => Promise.all([active("left"), active("right")]))
      .toMatchObject([stoppedBy("right"), stoppedBy("left")]);
    source.setExternal(SHOP, "left", "4");
    await cluster.kubectl("delete hpa right -n shop");
    await expect.poll(() => count("left")).toBe(4);
    expect(await count("right")).toBe(2);
  });

  test("an autoscaler that took its target to 0 brings it back", async ({ expect, skip }) => {
    const created = autoscaled("idle", 1, "0", { minReplicas: 0, behavior: FALLS_AT_ONCE });
    if (!HAS.hpaScaleToZero) {
      await expect(created).rejects.toThrow(/minReplicas.*greater than or equal to 1/);
      skip("this release refuses an HPA with minReplicas 0");
    }
    await created;
    await expect.poll(() => count("idle")).toBe(0);
    source.setExternal(SHOP, "idle", "3");
    await expect.poll(() => count("idle")).toBe(3);
  });

  test("a steady autoscaler writes nothing", async ({ expect }) => {
    await autoscaled("steady", 3, "3");
    await expect.poll(() => active("steady")).toMatchObject({ status: "True" });
    const before = await stage.get(HPAS, SHOP, "steady");
    const passes = reads.get("steady")!;
    await expect.poll(() => reads.get("steady")).toBeGreaterThan(passes + 2);
    expect(await stage.get(HPAS, SHOP, "steady")).toEqual(before);
  });

  test("a missing target is reported, and so is a malformed selector, which stops no neighbour", async ({ expect }) => {
    await stage.addFleet(SHOP, "garbled", 2, { selector: "app in (" });
    await stage.create(HPAS, hpaOf(SHOP, "garbled", {}));
    await expect.poll(() => active("garbled")).toMatchObject({ reason: "InvalidSelector" });
    await stage.create(HPAS, hpaOf(SHOP, "nowhere", {}));
    await expect
      .poll(async () => conditionIn((await stage.get(HPAS, SHOP, "nowhere")).status, "AbleToScale"))
      .toMatchObject({
        status: "False",
        reason: "FailedGetScale",
        message: expect.stringContaining('no Fleet "nowhere"'),
      });
  });

  test("in memory: a dry run touches nothing, a conflict stops a real run, and no metrics leave min and max", async ({
    expect,
  }) => {
    await autoscaled("watched", 2, "2");
    source.setExternal(SHOP, "wanted", "40");
    const bare = await stage.addFleet(SHOP, "bare", 2);
    const stop = createStopper();
    const runtime = { log: pino({ level: "silent" }), registry: new Registry(), signal: stop.signal };
    let engine!: HpaEngine;
    const term = whileLeader(stage.connection, new Kube(stage.connection, runtime), "default", runtime, (context) => {
      engine = HpaEngine.of(context);
      return untilAborted(context.signal);
    });
    try {
      await expect.poll(() => engine !== undefined).toBe(true);
      const owner = { ...bare, metadata: { ...bare.metadata, name: "owner", uid: "owner" } };
      const hpa = hpaOf(SHOP, "watched", { minReplicas: 3, maxReplicas: 30, metrics: [perReplica("wanted")] });
      const reason = (key: string) => conditionIn(engine.statusOf(key), "ScalingActive")?.reason;
      engine.run("preview", hpa, { owner, dryRun: true });
      await expect.poll(() => engine.statusOf("preview")).toMatchObject({ currentReplicas: 2, desiredReplicas: 30 });
      expect(await eventsOf("owner")).toEqual([]);
      engine.run("preview", { ...hpa, spec: { ...hpa.spec, minReplicas: 1 } }, { owner, dryRun: false });
      await expect.poll(() => reason("preview")).toBe("AmbiguousSelector");
      expect(await count("watched")).toBe(2);
      engine.stop("preview");
      expect(engine.statusOf("preview")).toBeUndefined();

      engine.run("bare", hpaOf(SHOP, "bare", { minReplicas: 9, metrics: [] }), { owner: bare, dryRun: false });
      await expect.poll(() => count("bare")).toBe(9);
      engine.run("bare", hpaOf(SHOP, "bare", { minReplicas: 1, metrics: [] }), { owner: bare, dryRun: false });
      await expect.poll(() => reason("bare")).toBe("NoMetrics");
      expect(await count("bare")).toBe(9);
    } finally {
      stop.abort();
      await term;
    }
  });
});
