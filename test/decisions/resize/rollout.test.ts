import { podRecord } from "../../../src/decisions/workloads/pod-record.js";
import { describe, expect, test } from "vitest";
import { runningPod } from "../../../src/decisions/resize/running-pod.js";
import { oomKillsOf } from "../../../src/decisions/workloads/oom-kills.js";
import { MI } from "../../../src/units/quantity.js";
import { admit } from "../../webhook/support/admit.js";
import { evpa, pod } from "../../webhook/support/objects.js";
import { recommendationWith, TIMING, World } from "./world.js";

const [OLD, NEW] = ["1 1Gi", "500m 512Mi"];
const changed = (sizes: string[]) => sizes.filter((size) => size !== OLD).length;
const pending = (world: World, index: number, reason: string) =>
  world.pods[index].status.conditions.push({ type: "PodResizePending", status: "True", reason });

async function withCanary(replicas = 3, objects: object[] = []) {
  const world = new World(NEW, objects).add(OLD, replicas);
  await world.settle();
  return world;
}

describe("a rollout", () => {
  test("is not stopped by a pod whose amounts cannot be read", async () => {
    const world = new World(NEW).add("1 1e400").add(OLD);
    expect(await world.settle()).toEqual(["1 1e400", NEW]);
  });

  test("goes to one pod, and after its canary period to a quarter at a time", async () => {
    const world = await withCanary(8);
    expect(changed(await world.settle(200))).toBe(1);
    await world.actuate().settle();
    expect(changed(await world.settle(TIMING.canarySeconds - 1))).toBe(1);
    expect([
      changed(await world.settle(2)),
      changed(await world.passCanaryPeriod()),
      changed(await world.passCanaryPeriod()),
    ]).toEqual([3, 5, 7]);
  });

  test("starts with a pod that is ready", async () => {
    const world = new World(NEW).add(OLD, 2);
    world.pods[0].status.conditions = [];
    expect(await world.settle()).toEqual([OLD, NEW]);
  });

  test("knows the original from the resize record while the sizing annotations are not yet written, and a copy of the pod does not", async () => {
    const [canary] = (await withCanary()).pods;
    expect(runningPod(podRecord(canary))!.original.containers[0].cpu.request).toBe(1000);
    canary.metadata.uid = "copy";
    expect(runningPod(podRecord(canary))!.original.containers[0].cpu.request).toBe(500);
  });

  test("says that a cluster without the subresource cannot resize", async () => {
    const world = Object.assign(new World(NEW).add(OLD), { canResize: false });
    expect([await world.settle(), world.notices]).toEqual([[OLD], ["ResizeUnsupported"]]);
  });

  test.each([
    { reason: "Infeasible", seconds: 0, event: "ResizeInfeasible" },
    { reason: "Deferred", seconds: 301, event: "ResizeDeferred" },
    { reason: undefined, seconds: 301, event: "ResizeStalled" },
  ])("withdraws a resize with $event, and tries that pod again after an hour", async ({ reason, seconds, event }) => {
    const world = await withCanary(1);
    if (reason) pending(world, 0, reason);
    expect(await world.settle(seconds)).toEqual([OLD]);
    world.pods[0].status.conditions.length = 1;
    expect([await world.settle(3500), world.events]).toEqual([[OLD], ["Resized", event]]);
    expect(await world.settle(101)).toEqual([NEW]);
  });

  test("a withdrawal that is sent a second time is still reported", async () => {
    const world = await withCanary(1);
    pending(world, 0, "Infeasible");
    world.losesNextResize = true;
    expect([await world.settle(), world.events]).toEqual([[OLD], ["Resized", "ResizeInfeasible"]]);
    expect(world.messages[1]).toContain("the node cannot make the resize, so it is withdrawn");
  });
});

describe("harm", () => {
  test.each([
    ["an OOM kill", (world) => world.kill(0)],
    ["a loss of readiness", (world) => (world.pods[0].status.conditions[0].status = "False")],
    [
      "readiness lost and regained unseen",
      (world) => (world.pods[0].status.conditions[0].lastTransitionTime = "2099-01-01T00:00:00Z"),
    ],
    ["a restart", (world) => (world.pods[0].status.containerStatuses[0].restartCount = 1)],
  ])("%s rolls the pod back and holds the workload, new pods included", async (_, harm) => {
    const world = await withCanary();
    await world.actuate().settle();
    harm(world);
    expect(await world.settle(10)).toEqual([OLD, OLD, OLD]);
    expect([await world.passCanaryPeriod(), world.events]).toEqual([
      [OLD, OLD, OLD],
      ["Resized", "ResizeRolledBack"],
    ]);
    const admitted = await admit(pod("4 4Gi"), [world.recommendation]);
    expect([admitted.sizes, admitted.codes[0]]).toEqual([[OLD], "Held"]);
  });

  test("a rollback that is sent a second time still names its cause", async () => {
    const world = await withCanary(1);
    world.actuate().kill(0);
    world.losesNextResize = true;
    expect([await world.settle(10), world.events]).toEqual([[OLD], ["Resized", "ResizeRolledBack"]]);
    expect(world.messages[1]).toMatch(/^container app of pod web-0 was OOM-killed; rolling back: app: /);
  });

  test("a hold ends by the clock, with no controller", async () => {
    const world = new World(NEW).add(OLD);
    world.now -= TIMING.holdSeconds + 10;
    await world.settle();
    world.actuate().kill(0);
    await world.settle();
    expect(world.events).toContain("ResizeRolledBack");
    expect((await admit(pod(OLD), [world.recommendation])).sizes).toEqual([NEW]);
  });

  test("in a later pod rolls back those that passed, and those made with the size", async () => {
    const world = await withCanary();
    await world.passCanaryPeriod();
    world.add(NEW).kill(1);
    expect(await world.settle()).toEqual([OLD, OLD, OLD, OLD]);
  });

  test("a rollback takes no memory away", async () => {
    const world = new World("500m 2Gi").add(OLD);
    await world.settle();
    world.actuate().kill(0);
    expect(await world.settle()).toEqual(["1 2Gi"]);
  });

  test("is not an earlier kill, or a pod's deletion", async () => {
    const world = new World(NEW).add(OLD, 2);
    world.kill(0);
    await world.settle(5);
    await world.actuate().settle();
    world.pods[0].metadata.deletionTimestamp = "2099-01-01T00:00:00Z";
    world.pods[0].status.conditions = [];
    expect([await world.settle(), world.events]).toEqual([
      [NEW, NEW],
      ["Resized", "Resized"],
    ]);
  });
});

describe("a raise after an OOM kill", () => {
  const raise = () => recommendationWith("500m 2Gi 1Gi", "OomKill");

  test("goes to the killed pod first though it is not ready, then to all with no canary period, and moves only memory", async () => {
    const world = new World(raise()).add(OLD, 3);
    world.kill(2);
    world.pods[2].status.conditions = [];
    expect(await world.settle()).toEqual([OLD, OLD, "1 2Gi"]);
    await world.actuate().settle();
    expect(await world.actuate().settle()).toEqual(["1 2Gi", "1 2Gi", "1 2Gi"]);
  });

  test("passes a hold", async () => {
    const world = await withCanary(1);
    world.actuate().kill(0);
    await world.settle();
    const { "davit.io/resize-hold": hold } = world.recommendation.metadata.annotations;
    world.recommendation = raise();
    world.recommendation.metadata.annotations["davit.io/resize-hold"] = hold;
    expect(await world.actuate().settle()).toEqual(["1 2Gi"]);
    expect((await admit(pod(OLD), [world.recommendation])).sizes).toEqual(["1 2Gi"]);
  });

  test("is not compounded by a kill that comes while it is on its way, but is by a later one", async () => {
    const world = new World(recommendationWith("- 2Gi 1Gi", "OomKill")).add(OLD);
    await world.settle();
    world.actuate().kill(0);
    await world.settle(5);
    expect(oomKillsOf(podRecord(world.pods[0]))).toMatchObject([{ requestBytes: 1024 * MI }]);
    await world.settle(5);
    world.kill(0);
    expect(oomKillsOf(podRecord(world.pods[0]))).toMatchObject([{ requestBytes: 2048 * MI }]);
  });

  test("leaves the kill at the size at which it happened, through later resizes too", async () => {
    const world = new World(raise()).add(OLD);
    world.kill(0);
    await world.settle();
    expect(await world.actuate().settle()).toEqual(["500m 2Gi"]);
    expect(oomKillsOf(podRecord(world.actuate().pods[0]))).toMatchObject([{ requestBytes: 1024 * MI }]);
  });
});

describe("eviction", () => {
  function stuck(updatePolicy: object = { updateMode: "Recreate" }, replicas = 3) {
    const world = Object.assign(new World(NEW, [evpa({}, { updatePolicy })]).add(OLD, replicas), { canResize: false });
    world.now += 10;
    return world;
  }

  test.each([
    { name: "updateMode Auto", policy: { updateMode: "Auto" }, replicas: 3 },
    { name: "a single pod", policy: { updateMode: "Recreate" }, replicas: 1 },
    { name: "fewer pods than minReplicas", policy: { updateMode: "Recreate", minReplicas: 4 }, replicas: 3 },
  ])("is ruled out by $name", async ({ policy, replicas }) => {
    expect(await stuck(policy, replicas).settle()).toHaveLength(replicas);
  });

  test("waits for every pod to be ready", async () => {
    const world = stuck();
    world.pods[2].status.conditions = [];
    expect(await world.settle()).toHaveLength(3);
  });

  test.each([
    { reason: "Infeasible", left: 1 },
    { reason: undefined, left: 2 },
  ])("after resizes that were $reason leaves $left of 2 pods", async ({ reason, left }) => {
    const world = await withCanary(2, [evpa({}, { updatePolicy: { updateMode: "Recreate" } })]);
    for (const index of [0, 1]) {
      if (reason) pending(world, index, reason);
      await world.settle(301);
    }
    expect(world.pods).toHaveLength(left);
  });

  test("takes one pod, and the next when the replacement has passed its canary period", async () => {
    const world = stuck();
    expect(await world.settle()).toEqual([OLD, OLD]);
    expect(await world.add(NEW).settle(599)).toEqual([OLD, OLD, NEW]);
    expect(await world.settle(2)).toEqual([OLD, NEW]);
  });

  test("stops for good while replacements come unchanged (kubernetes/autoscaler#7795)", async () => {
    const world = stuck();
    await world.settle();
    expect(await world.add(OLD).settle(30 * 86_400)).toHaveLength(3);
    expect(world.notices).toContain("EvictionIneffective");
  });

  test("holds the workload when the replacement is OOM-killed", async () => {
    const world = stuck();
    await world.settle();
    world.add(NEW).kill(2);
    expect(await world.settle(700)).toHaveLength(3);
    expect((await admit(pod(OLD), [world.recommendation])).sizes).toEqual([OLD]);
  });
});
