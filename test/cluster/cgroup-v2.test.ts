import { beforeAll, describe, expect, test } from "vitest";
import type observe from "./guests/cgroups.js";
import { runInVm } from "./harness/vm.js";

const MIB = 2 ** 20;
const HELD = ["10000 100000", "79", String(48 * MIB)];
const between = (low: number, high: number) => expect.toSatisfy((value) => value > low && value < high);
const ofMain = (series) => series.find(({ labels }) => labels.ContainerName === "main").value;

describe.skipIf(process.arch !== "x64")("on a real kernel", () => {
  let { v1, v2, sets } = {} as Awaited<ReturnType<typeof observe>>;
  beforeAll(async () => {
    ({ v1, v2, sets } = await runInVm(new URL("guests/cgroups.ts", import.meta.url)));
  });

  test("v2 takes every write, and nothing is warned of (gocrane/crane#906)", () => {
    expect(v2).toMatchObject({ written: HELD, problems: [], warnings: [] });
  });

  test("a hog is held to its quota, and its stalls are measured", () => {
    const { usage, metrics, periods } = v2.throttled;
    expect(usage).toMatchObject({ cpuMillis: between(30, 200), memoryBytes: between(0, 48 * MIB) });
    expect(periods).toBeGreaterThan(0);
    expect(ofMain(metrics.container_cpu_pressure_some)).toEqual(between(10, 110));
    expect(ofMain(metrics.container_sched_run_queue_time)).toEqual(between(1e5, 1.1e6));
    expect(ofMain(metrics.container_cpu_quota)).toBe(10_000);
  });

  test("the node is measured from its own /proc and /sys", () => {
    expect(v2.throttled.metrics).toMatchObject({
      cpu_core_numbers: 4,
      cpu_total_usage: between(0, 4000),
      memory_total: between(800 * MIB, 1024 * MIB),
      memory_total_utilization: between(1, 90),
      cpu_pressure_some: between(-1, 110),
      memory_pressure_full: between(-1, 110),
      disk_read_iops: [{ labels: { diskName: "nvme0n1" }, value: 0 }],
      network_sent_kibps: [{ labels: { NetInterface: "lo" }, value: 0 }],
    });
  });

  test("an overwritten quota is repaired", () => expect(v2.repaired).toEqual(HELD));
  test("passing the memory limit is fatal", () => expect(v2.oomSignal).toBe("SIGKILL"));
  test("a tiny quota becomes the least that the kernel takes", () => expect(v2.tiny[0]).toBe("1000 100000"));
  test("the limits that were read can be put back", () => expect(v2.restored).toEqual(v2.before));
  test("a cgroup in the idle class keeps its weight", () => expect(v2.idle).toEqual(HELD.with(1, "0")));
  test("a removed cgroup is unmeasured, not idle", () => expect(v2.vanished).toEqual({ usage: {}, problems: [] }));

  test("page cache is reclaimed", () => {
    expect(v2.cacheBytes).toEqual([between(15 * MIB, 48 * MIB), between(-1, 4 * MIB)]);
  });

  test("v1 takes quotas going down and up, and a child's stays within its pod's", () => {
    expect(v1.steps.flatMap(({ problems }) => problems)).toEqual([]);
    expect(v1.steps.map(({ quotas }) => quotas.join(" "))).toEqual([
      "200000 200000",
      "50000 50000",
      "300000 300000",
      "300000 300000",
      "20000 10000",
    ]);
  });

  test("v1 without a memory controller still gives CPU and the threads' wait", () => {
    expect(v1.usage).toEqual({ cpuMillis: between(30, 200), containers: {} });
    expect(ofMain(v1.metrics.container_sched_run_queue_time)).toEqual(between(1e5, 1.1e6));
  });

  test("the topology has two NUMA nodes of one core with two threads, and follows a CPU going offline", () => {
    const zone = (socket: number, distances: number[]) => ({
      name: `node${socket}`,
      cpus: [0, 1].map((thread) => ({ id: 2 * socket + thread, core: 2 * socket, socket })),
      memoryBytes: between(300 * MIB, 513 * MIB),
      distances,
    });
    expect(sets.machine).toEqual([zone(0, [10, 21]), zone(1, [21, 10])]);
    expect(sets.withoutCpu2[1].cpus).toEqual([{ id: 3, core: 3, socket: 1 }]);
  });

  test.each(["v1", "v2"] as const)("allowed CPUs follow the annotations on %s", (version) => {
    // Of the pinned container, its sandbox, and a group inside another pod's container.
    expect(sets[version]).toEqual({
      exclusive: "2-3 0-1 0-1",
      started: "0-1",
      moved: "0-1 2-3 2-3",
      repaired: "0-1 2-3 2-3",
      share: "0 0-3 0-3",
      numa: "2-3 0-3 0-3",
      spanning: "0,2-3 1 1",
      none: "0-3 0-3 0-3",
      warnings: [],
    });
  });
});
