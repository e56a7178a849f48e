// Timed jobs under the chart's roles, beside Kubernetes' own HPA controller. No metrics are served,
// so that controller moves a count only into its HPA's bounds.
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { startControlPlane, type Cluster } from "./harness/control-plane.js";
import { installDavit, type Davit, type Replica } from "./harness/davit.js";
import { addCrd, looseCrd, workload } from "./harness/objects.js";

const MODE = "platform.stke/adjust-hpa-min";
const HOLD = "davit.io/cron-hold";
const POLL = { timeout: 40_000, interval: 500 };
let cluster: Cluster, davit: Davit, controller: Replica;

const startController = () => davit.start("controller", { extraArgs: ["--controllers", "cron-hpa"] });
beforeAll(async () => {
  const controllerManagerArgs = ["--horizontal-pod-autoscaler-sync-period=1s"];
  cluster = await startControlPlane({ scheduler: false, controllerManagerArgs });
  davit = await installDavit(cluster, { values: { autoscaling: { enabled: true } } });
  [controller] = await Promise.all([startController(), davit.start("webhook")]);
});
afterAll(() => cluster?.stop());

const metadata = (name: string) => ({ namespace: "default", name });
const target = (name: string) => ({ apiVersion: "apps/v1", kind: "Deployment", name });
const deployment = (name: string, replicas = 2) => workload("Deployment", "default", name, {}, { replicas });
const hpa = (name: string) => ({
  apiVersion: "autoscaling/v2",
  kind: "HorizontalPodAutoscaler",
  metadata: metadata(name),
  spec: { scaleTargetRef: target(name), minReplicas: 2, maxReplicas: 5 },
});
const cronHpa = (name: string, jobs: object[], annotations = {}, scaleTargetRef = target(name)) => ({
  apiVersion: "autoscaling.stke.com/v1beta1",
  kind: "CronHorizontalPodAutoscaler",
  metadata: { ...metadata(name), annotations },
  spec: { scaleTargetRef, jobs },
});
/** Runs a second after it is submitted. */
const once = (name: string, targetSize: number) => ({ name, targetSize, schedule: "* * * * * ?", runOnce: true });
/** Runs every day at the time of day of `timeMs`. */
function daily(name: string, targetSize: number, timeMs: number) {
  const time = new Date(timeMs);
  return { name, targetSize, schedule: `${time.getUTCSeconds()} ${time.getUTCMinutes()} ${time.getUTCHours()} * * ?` };
}

const patch = (kind: string, name: string, body: object) =>
  cluster.kubectl(["patch", kind, name, "--type=merge", "-p", JSON.stringify(body)]);
const replicasOf = async (name: string) => (await cluster.get("deployment", name)).spec.replicas;
const statusOf = async (name: string) => (await cluster.get("cronhpa", name)).status;
const statesOf = async (name: string) => (await statusOf(name))?.conditions.map(({ state }) => state);
const messageOf = async (name: string) => (await statusOf(name))?.conditions[0].message;
async function boundsOf(name: string) {
  const { spec, metadata } = await cluster.get("hpa", name);
  return [spec.minReplicas, spec.maxReplicas, HOLD in (metadata.annotations ?? {}) ? "held" : "free"];
}
async function eventsOf(name: string) {
  const selector = `involvedObject.name=${name},involvedObject.kind=CronHorizontalPodAutoscaler`;
  return (await cluster.get("events", "--field-selector", selector)).items.map(({ reason }) => reason).sort();
}

describe.concurrent("while the controller runs", () => {
  test("an export from an old cluster applies with its status, and scales its extensions/v1beta1 target", async ({
    expect,
  }) => {
    const jobs = [
      { name: "scale-down", schedule: "0 0 0 29 2 ?", targetSize: 3 },
      { name: "scale-up", schedule: "*/3 * * * * ?", targetSize: 3 },
    ];
    const exported = cronHpa("old", jobs, { [MODE]: "false" }, { ...target("old"), apiVersion: "extensions/v1beta1" });
    const past = { creationTimestamp: "2019-01-01T00:00:00Z", generation: 1, resourceVersion: "7", selfLink: "/old" };
    const uid = "00000000-0000-4000-8000-000000000000";
    const ran = { jobId: uid, lastProbeTime: past.creationTimestamp, message: "ran", state: "Succeed" };
    const status = {
      conditions: jobs.map(({ name, schedule }) => ({ name, schedule, ...ran })),
      scaleUpKeepWindow: true,
    };
    await cluster.apply(deployment("old", 1));
    const manifest = { ...exported, metadata: { ...exported.metadata, ...past, uid }, status };
    await cluster.kubectl("apply --warnings-as-errors -f -", JSON.stringify(manifest));
    await expect.poll(() => statesOf("old"), POLL).toEqual(["Submitted", "Succeed"]);
    expect([await replicasOf("old"), (await statusOf("old")).scaleUpKeepWindow]).toEqual([3, true]);
    await cluster.kubectl("delete cronhpa old");
  });

  test("a job sets the HPA's minimum, which outlasts an edit; deletion restores the edited bounds", async ({
    expect,
  }) => {
    await cluster.apply(deployment("floor"), hpa("floor"), cronHpa("floor", [once("peak", 7)], { [MODE]: "true" }));
    await expect.poll(() => replicasOf("floor"), POLL).toBe(7);
    expect(await boundsOf("floor")).toEqual([7, 7, "held"]);
    await patch("hpa", "floor", { spec: { minReplicas: 3, maxReplicas: 9 } });
    await expect.poll(() => boundsOf("floor"), POLL).toEqual([7, 9, "held"]);
    expect(await eventsOf("floor")).toEqual(["JobSucceeded"]);
    await cluster.kubectl("delete cronhpa floor");
    await expect.poll(() => boundsOf("floor"), POLL).toEqual([3, 9, "free"]);
  });

  test("the minimum is raised though the workload has the size (kubernetes-cronhpa-controller#87)", async ({
    expect,
  }) => {
    await cluster.apply(deployment("same", 4), hpa("same"), cronHpa("same", [once("peak", 4)], { [MODE]: "true" }));
    await expect.poll(() => boundsOf("same"), POLL).toEqual([4, 5, "held"]);
    await patch("cronhpa", "same", { metadata: { annotations: { [MODE]: "false" } } });
    await expect.poll(() => boundsOf("same"), POLL).toEqual([4, 4, "held"]);
    await patch("cronhpa", "same", { spec: { scaleTargetRef: { name: "elsewhere" } } });
    await expect.poll(() => boundsOf("same"), POLL).toEqual([2, 5, "free"]);
  });

  test("in replica mode the HPA is held off from a job that scales up until one that scales down", async ({
    expect,
  }) => {
    await cluster.apply(deployment("pin"), hpa("pin"), cronHpa("pin", [once("sale", 8)]));
    await expect.poll(() => statesOf("pin"), POLL).toEqual(["Succeed"]);
    await cluster.kubectl("scale deployment pin --replicas 3");
    await expect.poll(() => replicasOf("pin"), POLL).toBe(8);
    await patch("cronhpa", "pin", { spec: { jobs: [once("sale", 8), once("after", 3)] } });
    await expect.poll(() => statesOf("pin"), POLL).toEqual(["Succeed", "Succeed"]);
    expect([await boundsOf("pin"), (await statusOf("pin")).scaleUpKeepWindow]).toEqual([[2, 5, "free"], false]);
    await expect.poll(() => replicasOf("pin"), POLL).toBeLessThanOrEqual(5);
  });

  test("a job fails while its custom workload is missing, and succeeds when it comes", async ({ expect }) => {
    const fleet = { apiVersion: "example.com/v1", kind: "Fleet" };
    const scale = { specReplicasPath: ".spec.replicas", statusReplicasPath: ".status.replicas" };
    await addCrd(cluster, looseCrd(fleet.apiVersion, fleet.kind, "fleets", { scale }));
    await cluster.apply(cronHpa("late", [once("night", 0)], {}, { ...fleet, name: "late" }));
    await expect.poll(() => messageOf("late"), POLL).toContain('there is no Fleet "late"');
    expect(await statesOf("late")).toEqual(["Failed"]);
    await cluster.apply({ ...fleet, metadata: metadata("late"), spec: { replicas: 2 } });
    await expect.poll(() => eventsOf("late"), POLL).toEqual(["JobFailed", "JobSucceeded"]);
    expect((await cluster.get("fleet", "late")).spec.replicas ?? 0).toBe(0);
  });

  test("a job leaves the workload of an EffectiveHorizontalPodAutoscaler alone", async ({ expect }) => {
    const ehpa = { ...hpa("owned"), apiVersion: "autoscaling.crane.io/v1alpha1" };
    await cluster.apply(deployment("owned"), { ...ehpa, kind: "EffectiveHorizontalPodAutoscaler" });
    await cluster.apply(cronHpa("owned", [once("peak", 4)]));
    await expect.poll(() => messageOf("owned"), POLL).toContain("move the schedule to its spec.crons");
    expect([await statesOf("owned"), await replicasOf("owned")]).toEqual([["Failed"], 2]);
  });

  test("kubectl apply refuses a schedule of five fields", async ({ expect }) => {
    const bad = cronHpa("bad", [{ name: "a", schedule: "0 9 * * *", targetSize: 1 }]);
    await expect(cluster.apply(bad)).rejects.toThrow(/spec\.jobs\[0\]\.schedule: .* has 5 fields; write 6/);
  });
});

test("after a kill, the latest missed job runs once, and the HPA of a deleted object is handed back", async () => {
  await cluster.apply(deployment("gone"), hpa("gone"), cronHpa("gone", [once("sale", 4)]), deployment("missed"));
  await expect.poll(() => boundsOf("gone"), POLL).toEqual([4, 4, "held"]);
  const startMs = Date.now();
  const jobs = [daily("last", 3, startMs + 7000), daily("first", 6, startMs + 6000), daily("past", 9, startMs - 9000)];
  await cluster.apply(cronHpa("missed", jobs));
  await expect.poll(() => statesOf("missed")).toEqual(["Submitted", "Submitted", "Submitted"]);
  await controller.kill();
  await cluster.kubectl("delete cronhpa gone");
  await sleep(startMs + 7000 - Date.now());
  controller = await startController();
  await expect.poll(() => eventsOf("missed"), POLL).toEqual(["JobSucceeded"]);
  expect([await statesOf("missed"), await replicasOf("missed")]).toEqual([["Succeed", "Submitted", "Submitted"], 3]);
  await expect.poll(() => boundsOf("gone"), POLL).toEqual([2, 5, "free"]);

  await controller.stop();
  await cluster.kubectl("scale deployment missed --replicas 1");
  controller = await startController();
  const metric = async (pattern: RegExp) => Number(pattern.exec(await controller.metrics())?.[1] ?? 0);
  const objects = (await cluster.get("cronhpa")).items.length;
  const passes = () => metric(/davit_reconcile_total\{controller="cron-hpa",result="success"\} (\d+)/);
  await expect.poll(passes, POLL).toBeGreaterThanOrEqual(objects);
  expect([await replicasOf("missed"), await metric(/requests_total\{method="PATCH".*\} (\d+)/)]).toEqual([1, 0]);
});
