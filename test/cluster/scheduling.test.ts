// The chart's second scheduler beside the cluster's own, over load annotations that the tests write.
import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { parse } from "yaml";
import { RETRY_ANNOTATION } from "../../src/api/names.js";
import { DEFAULT_LOAD_POLICY } from "../../src/decisions/placement/policy.js";
import { recommendationFor } from "../support/placement.js";
import { startControlPlane, type Cluster } from "./harness/control-plane.js";
import { installDavit, type Davit, type SchedulerPod } from "./harness/davit.js";
import { workload } from "./harness/objects.js";
import { startScheduler } from "./harness/scheduler.js";
import { placing, podSpec } from "./harness/scheduling.js";

const NAME = "crane-scheduler";
const TOO_HIGH = "Load[cpu_usage_avg_5m] of node is too high";
/** Left alone, the scheduler tries a pod again after five minutes. Its back-off is at most ten seconds. */
const SOON = { timeout: 20_000 };

let cluster: Cluster, davit: Davit, pod: SchedulerPod, on: ReturnType<typeof placing>;

beforeAll(async () => {
  cluster = await startControlPlane({ scheduler: false });
  await cluster.addNamespace("crane-system", { "pod-security.kubernetes.io/enforce": "restricted" });
  davit = await installDavit(cluster, { values: { scheduler: { enabled: true } } });
  await startScheduler(cluster);
  pod = await davit.startSchedulerPod();
  on = placing(cluster, NAME);
});
afterEach(() => on.clear());
afterAll(() => cluster?.stop());

async function restartWith(values: { scheduler?: object; schedulerPolicy?: object }) {
  await Promise.all([pod.stop(), davit.upgrade({ ...values, scheduler: { enabled: true, ...values.scheduler } })]);
  pod = await davit.startSchedulerPod();
}

describe("beside the cluster's own scheduler", () => {
  test("both lead at once, and each places its own pods (gocrane/crane-scheduler#50)", async () => {
    await on.addNodes({ shared: { load: 0.1 } });
    expect(await on.place("ours")).toEqual({ shared: 1 });
    expect(await placing(cluster, "default-scheduler").place("theirs")).toEqual({ shared: 1 });
    const holderOf = async (lease: string) => (await cluster.get(`lease ${lease}`)).spec.holderIdentity;
    const holders = [
      await holderOf("kube-scheduler -n kube-system"),
      await holderOf("davit-scheduler -n crane-system"),
    ];
    expect(new Set(holders.filter(Boolean)).size).toBe(2);
  });

  test("it is the stock image of the cluster's own version (gocrane/crane-scheduler#49)", async () => {
    const { serverVersion } = JSON.parse(await cluster.kubectl("version -o json"));
    const images = async () =>
      (await cluster.get("pods -n crane-system -l app.kubernetes.io/component=scheduler")).items.map(
        ({ spec }) => spec.containers[0].image,
      );
    // That the pods exist also shows that they meet the restricted Pod Security Standard.
    await expect.poll(images).toEqual(Array(2).fill(`registry.k8s.io/kube-scheduler:${serverVersion.gitVersion}`));
  });
});

describe("a pod that every node rejects", () => {
  test("has an event that counts the nodes, and is placed soon after load falls", async () => {
    await on.addNodes({ a: { load: 0.9 }, b: { load: 0.8 }, c: { load: 0.7 } });
    await on.addPods("waiting");
    const events = async () =>
      (await cluster.get("events --field-selector involvedObject.name=waiting-0")).items.map(({ message }) => message);
    await expect.poll(events).toContainEqual(expect.stringContaining(`0/3 nodes are available: 3 ${TOO_HIGH}.`));
    await on.setLoad("b", 0.2);
    await expect.poll(() => on.nodesOf("waiting"), SOON).toEqual({ b: 1 });
  });

  test("is placed when the reading expires, although nothing in the cluster changes (koordinator#1563)", async () => {
    const expiry = Math.floor(Date.now() / 1000) + 10;
    const time = expiry - DEFAULT_LOAD_POLICY.metrics[0].lifetimeSeconds;
    await on.addNodes({ silent: { load: [0.9, 0.1, 0.1], time } });
    await on.addPods("patient");
    await expect.poll(() => on.refusalOf("patient")).toContain(TOO_HIGH);
    await sleep(expiry * 1000 - Date.now());
    await expect.poll(() => on.nodesOf("patient"), SOON).toEqual({ silent: 1 });
    const [{ metadata }] = await on.podsOf("patient");
    expect(Date.parse(metadata.annotations[RETRY_ANNOTATION])).toBeGreaterThanOrEqual(expiry * 1000);
  });
});

test("a DaemonSet's pod gets the overloaded node that refuses others (koordinator#1229)", async () => {
  await on.addNodes({ overloaded: { load: 0.95 } });
  await on.addPods("ordinary");
  await cluster.apply(workload("DaemonSet", "default", "daemon", podSpec(NAME)));
  await expect.poll(() => on.nodesOf("daemon")).toEqual({ overloaded: 1 });
  expect(await on.refusalOf("ordinary")).toContain(TOO_HIGH);
});

test("preemption evicts nobody on an overloaded node, and does on a healthy one", async () => {
  await cluster.kubectl("create priorityclass urgent --value 1000");
  await on.addNodes({ full: { load: 0.05 } });
  // The victim fills the node with ports, not with load, so only the annotations decide.
  const containers = [{ name: "app", image: "app", ports: [{ containerPort: 80, hostPort: 80 }] }];
  expect(await on.place("victim", { spec: { containers } })).toEqual({ full: 1 });
  await on.setLoad("full", 0.9);

  const urgent = { containers, priorityClassName: "urgent" };
  await on.addPods("urgent", { spec: urgent });
  await expect.poll(() => on.refusalOf("urgent")).toContain("free ports");
  expect(await pod.extender.metrics()).toMatch(/requests_total\{verb="preempt",outcome="answered"\} [1-9]/);
  await sleep(2000);
  expect(await on.nodesOf("victim")).toEqual({ full: 1 });

  // The scheduler blames its own filter for that pod, so no extender can have it retried. Hence a new one.
  await cluster.kubectl("delete pod urgent-0");
  await on.setLoad("full", 0.05);
  await on.addPods("second", { spec: urgent });
  await expect.poll(() => on.nodesOf("second"), SOON).toEqual({ full: 1 });
  expect(await on.nodesOf("victim")).toEqual({});
});

test("a pod that is too large by its request is placed by its Recommendation", async () => {
  await on.addNodes({ half: { load: 0.5 } });
  const advice = recommendationFor("advised", "500m", "default");
  await cluster.apply({
    ...advice,
    spec: { ...advice.spec, targetRef: { ...advice.spec.targetRef, namespace: "default" } },
  });
  await cluster.apply(
    ...["advised", "unadvised"].map((name) => workload("Deployment", "default", name, podSpec(NAME, "16"))),
  );
  await expect.poll(() => on.nodesOf("advised"), SOON).toEqual({ half: 1 });
  await expect.poll(() => on.refusalOf("unadvised")).toContain(TOO_HIGH);
});

describe("against a preferred node affinity, which is worth 200 points", () => {
  const preference = { matchExpressions: [{ key: "liked", operator: "Exists" }] };
  const affinity = { nodeAffinity: { preferredDuringSchedulingIgnoredDuringExecution: [{ weight: 100, preference }] } };

  async function winner(name: string, load: number | number[]) {
    await on.addNodes({ [`${name}-liked`]: { load, labels: { liked: "yes" } }, [`${name}-idle`]: { load: 0.02 } });
    return on.place(name, { spec: { affinity } });
  }

  // The idle node scores 98, and Crane's plugin gives 3 points for each of the gap.
  test.each([
    { name: "small", gap: 58, load: 0.6, node: "small-liked" },
    { name: "large", gap: 76, load: [0.6, 0.7, 0.9], node: "large-idle" },
  ])("a gap of $gap in score gives $node, as in Crane", async ({ name, load, node }) => {
    expect(await winner(name, load)).toEqual({ [node]: 1 });
  });

  test("a higher weight lets the smaller gap win (gocrane/crane-scheduler#40)", async () => {
    await restartWith({ scheduler: { extenderWeight: 7 } });
    expect(await winner("weighted", 0.6)).toEqual({ "weighted-idle": 1 });
  });
});

test("the example policy packs the busiest node up to its ceiling, then the next, and leaves the idle one", async () => {
  const example = new URL("../../manifests/examples/scheduling/pack-policy.yaml", import.meta.url);
  await restartWith({ schedulerPolicy: parse(readFileSync(example, "utf8")).spec });
  await on.addNodes({ busiest: { load: 0.5 }, next: { load: 0.25 }, idle: { load: 0.02 } });
  // Each pod is a sixteenth of a node, so two fit between 0.5 and 0.65.
  expect(await on.place("packed", { count: 6, cpu: "4" })).toEqual({ busiest: 2, next: 4 });
});

test("a sidecar that hangs delays a pod, and does not stop it", async () => {
  await on.addNodes({ unwatched: { load: 0.9 } });
  process.kill(pod.extender.pid, "SIGSTOP");
  expect(await on.place("delayed")).toEqual({ unwatched: 1 });
});
