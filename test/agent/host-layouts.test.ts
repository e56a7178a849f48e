import { readdirSync, rmSync } from "node:fs";
import { expect, test } from "vitest";
import { Host } from "../../src/agent/host.js";
import { SampleStore } from "../../src/agent/store/sample-store.js";
import { limits, recordingLog, testContainer, testPod } from "../support/host-pods.js";
import { hostWith } from "./host-setup.js";

const layouts = (["v1", "v1 with joint cpu,cpuacct", "hybrid", "v2"] as const).flatMap((hierarchy) =>
  (["cgroupfs", "systemd"] as const).flatMap((driver) =>
    (["containerd", "cri-o", "docker"] as const).map((runtime) => ({ hierarchy, driver, runtime })),
  ),
);

function expectMeasured(pods, layout) {
  const { tree, host, tick, warnings } = hostWith(pods, layout);
  tick();
  for (const pod of pods) {
    expect(host.usageOf(pod)?.cpuMillis).toBeUndefined();
    tree.setUsage(tree.groupOf(pod), 1.5, 3000);
    tree.setUsage(tree.groupOf(pod, "main"), 1.25, 2000);
  }
  tick();
  const containers = new Map([["main", { cpuMillis: 1250, memoryBytes: 2000 }]]);
  for (const pod of pods) expect(host.usageOf(pod)).toEqual({ cpuMillis: 1500, memoryBytes: 3000, containers });
  tick(10);
  expect(warnings).toEqual([]);
}

const ofEachClass = (["BestEffort", "Burstable", "Guaranteed"] as const).map((qosClass) =>
  testPod(qosClass, { qosClass }),
);

test.each(layouts)("finds pods on $hierarchy, $driver, $runtime (gocrane/crane#326)", (layout) => {
  expectMeasured(ofEachClass, layout);
});

test.each(["cgroupfs", "systemd"])("finds kind's root with %s (koordinator-sh/koordinator#2475)", (driver) => {
  expectMeasured(ofEachClass, { driver, root: "kubelet" });
});

test("finds a static pod by its config hash (gocrane/crane#629)", () => {
  expectMeasured([testPod("etcd", { cgroupUid: "5f2b6c0d9e8a7b1c3d4e5f60718293a4" })], {});
});

test("a config hash cannot lead to another pod's cgroup", () => {
  const victim = testPod("victim");
  const { host } = hostWith([victim], { driver: "cgroupfs" });
  const forged = testPod("forged", { cgroupUid: `x/../pod${victim.uid}` });
  host.setPods([victim, forged]);
  expect(host.currentLimits(forged)).toBeUndefined();
});

test("without cgroups the node is still measured, and a root that appears later is found", () => {
  const pod = testPod("web");
  const { tree, host, tick, values, warnings } = hostWith([]);
  host.setPods([pod]);
  tick(20);
  expect(values("memory_total_utilization")).toEqual([25]);
  expect(host.usageOf(pod)).toBeUndefined();
  expect(warnings).toEqual([expect.stringContaining("found no kubepods cgroup")]);
  tree.addPod(pod);
  tick(12);
  expect(host.usageOf(pod)?.cpuMillis).toBe(0);
});

test("without /proc nothing is invented, and each file is named once", () => {
  const { log, warnings } = recordingLog();
  const { tree } = hostWith([]);
  rmSync(tree.options.procPath, { recursive: true });
  const [host, store] = [Host.open(tree.options, log), new SampleStore(() => 3000)];
  for (const nowMs of [1000, 2000, 3000]) host.measure(nowMs, store);
  expect(store.latestBuiltIns((metric) => /^(cpu|memory|disk|network)/.test(metric))).toEqual({});
  expect(warnings.filter((warning) => warning.includes("proc/stat"))).toHaveLength(1);
});

test("a pod without a cgroup is reported once (gocrane/crane#559)", () => {
  const { host, tick, warnings } = hostWith([testPod("web")]);
  host.setPods([testPod("lost"), testPod("waiting", { phase: "Pending", containers: [] })]);
  tick(30);
  expect(warnings).toEqual([expect.stringContaining("pod shop/lost")]);
});

test("a restarted container starts afresh, beside a sidecar and a finished init container", () => {
  const containersWith = (id: string) => [
    testContainer("web", "setup", { role: "init", id: undefined }),
    testContainer("web", "proxy", { role: "sidecar" }),
    testContainer("web", "main", { id }),
  ];
  const [first, second] = ["aa", "bb"].map((id) => testPod("web", { containers: containersWith(id) }));
  const { tree, host, tick, values } = hostWith([first]);
  tick(2);
  host.setPods([second]);
  tick();
  tree.addPod(second);
  tick();
  expect([...host.usageOf(second)!.containers]).toEqual([
    ["proxy", { cpuMillis: 0, memoryBytes: 0 }],
    ["main", { cpuMillis: undefined, memoryBytes: 0 }],
  ]);
  expect(values("container_mem_total_usage", { ContainerId: "aa" })).toEqual([]);
});

test.runIf(process.platform === "linux")("series and open files go with their pod (gocrane/crane#906)", () => {
  const pods = Array.from({ length: 10 }, (_, index) => testPod(`job-${index}`));
  const { host, store, tick } = hostWith(pods);
  const openFiles = () => readdirSync("/proc/self/fd").length;
  const before = openFiles();
  tick(2);
  for (const pod of pods) host.enforce(pod, limits({ cpuShares: 2 }, { cpuQuotaMillis: 500 }));
  expect(openFiles()).toBeGreaterThan(before);
  host.setPods(pods.slice(5).map((pod) => ({ ...pod, phase: "Succeeded" })));
  expect(openFiles()).toBeLessThanOrEqual(before);
  expect(store.latestBuiltIns((metric) => metric.startsWith("container_"))).toEqual({});
});

test.each(["v1", "v2"] as const)("a tick on %s reads under four files per cgroup (gocrane/crane#708)", (hierarchy) => {
  const { host, tick } = hostWith(
    Array.from({ length: 60 }, (_, index) => testPod(`job-${index}`)),
    { hierarchy },
  );
  tick(3);
  expect(host.filesRead().length / 120).toSatisfy((files: number) => files >= 3 && files < 4);
});
