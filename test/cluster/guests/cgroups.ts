// Runs inside the virtual machine, and returns what cgroup-v2.test.ts asserts on.
import { execSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readFileSync, rmdirSync, writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { Host } from "../../../src/agent/host.js";
import { SampleStore } from "../../../src/agent/store/sample-store.js";
import { limits, recordingLog, testPod } from "../../support/host-pods.js";
import observeCpusets from "./cpusets.js";

const MIB = 2 ** 20;
const pod = testPod("job");
const id = pod.containers[0].id;
const read = (path: string) => readFileSync(path, "utf8").trim();
const countIn = (path: string, key: string) => Number(new RegExp(`^${key} (\\d+)`, "m").exec(read(path))?.[1]);

function startIn(folder: string, script: string) {
  const child = spawn("sh", ["-c", `echo $$ > ${folder}/cgroup.procs; ${script}`], {
    stdio: ["ignore", "pipe", "ignore"],
  });
  const exited = once(child, "exit");
  return { exited, spoke: once(child.stdout, "data"), stop: () => (child.kill("SIGKILL"), exited) };
}

function open(cgroupPath: string) {
  const { log, warnings } = recordingLog();
  const host = Host.open({ procPath: "/proc", sysPath: "/sys", cgroupPath, interfaces: ["lo"] }, log);
  const store = new SampleStore();
  host.setPods([pod]);
  const tick = () => host.measure(Date.now(), store);
  const measureFor = async (ms: number) => {
    tick();
    // Reading a metric makes the host measure it on every tick.
    store.read("container_sched_run_queue_time");
    tick();
    await sleep(ms);
    tick();
    return { usage: host.usageOf(pod), metrics: store.latestBuiltIns() };
  };
  return { host, warnings, tick, measureFor };
}

async function onV2() {
  const besteffort = "/sys/fs/cgroup/kubepods.slice/kubepods-besteffort.slice";
  const parent = `${besteffort}/kubepods-besteffort-pod${pod.uid.replaceAll("-", "_")}.slice`;
  const child = `${parent}/cri-containerd-${id}.scope`;
  const ancestors = ["/sys/fs/cgroup", "/sys/fs/cgroup/kubepods.slice", besteffort, parent];
  mkdirSync(child, { recursive: true });
  for (const folder of ancestors) writeFileSync(`${folder}/cgroup.subtree_control`, "+cpu +memory");
  const { host, warnings, tick, measureFor } = open("/sys/fs/cgroup");
  const files = () => ["cpu.max", "cpu.weight", "memory.max"].map((name) => read(`${child}/${name}`));
  const [original, before] = [host.currentLimits(pod), files()];
  const problems: string[] = [];
  const enforce = (wanted) => (problems.push(...host.enforce(pod, wanted)), files());

  const held = limits({}, { cpuQuotaMillis: 100, cpuShares: 2048, memoryLimitBytes: 48 * MIB + 1 });
  const written = enforce(held);
  const hog = startIn(child, "echo; while :; do :; done");
  await hog.spoke;
  const throttled = { ...(await measureFor(4000)), periods: countIn(`${child}/cpu.stat`, "nr_throttled") };
  await hog.stop();
  writeFileSync(`${child}/cpu.max`, "max");
  const repaired = enforce(held);

  // A block device's cache lasts while the device is open.
  const reader = startIn(
    child,
    "exec 3</dev/nvme0n1; dd if=/dev/nvme0n1 of=/dev/null bs=1M count=16; echo; exec sleep 999",
  );
  await reader.spoke;
  const cacheBytes = [countIn(`${child}/memory.stat`, "file")];
  problems.push(...(await host.reclaimPageCache(pod)));
  cacheBytes.push(countIn(`${child}/memory.stat`, "file"));
  await reader.stop();

  const [, oomSignal] = await startIn(child, "exec dd if=/dev/zero of=/dev/null bs=100M count=1").exited;
  const tiny = enforce(limits({}, { cpuQuotaMillis: 1 }));
  const restored = enforce(original);
  writeFileSync(`${child}/cpu.idle`, "1");
  const idle = enforce(held);

  rmdirSync(child);
  tick();
  const vanished = { usage: host.usageOf(pod)?.containers.get("main"), problems: host.enforce(pod, held) };
  host.setPods([]);
  for (const folder of ancestors.slice(1).reverse()) rmdirSync(folder);
  return {
    before,
    written,
    throttled,
    repaired,
    cacheBytes,
    oomSignal,
    tiny,
    restored,
    idle,
    vanished,
    problems,
    warnings,
  };
}

/** The same kernel, with its CPU controller moved to v1, which refuses writes in the wrong order. */
async function onV1() {
  const mount = "/tmp/v1/cpu,cpuacct";
  writeFileSync("/sys/fs/cgroup/cgroup.subtree_control", "-cpu");
  mkdirSync(mount, { recursive: true });
  execSync(`until mount -t cgroup -o cpu,cpuacct cgroup ${mount}; do sleep 1; done`);
  const parent = `${mount}/kubepods/besteffort/pod${pod.uid}`;
  mkdirSync(`${parent}/${id}`, { recursive: true });
  const { host, measureFor } = open("/tmp/v1");
  const steps = [
    [2000, 2000],
    [500, 500],
    [3000, 3000],
    [undefined, 4000],
    [200, 100],
  ].map(([ofPod, ofContainer]) => ({
    problems: host.enforce(pod, limits({ cpuQuotaMillis: ofPod }, { cpuQuotaMillis: ofContainer })),
    quotas: [parent, `${parent}/${id}`].map((folder) => Number(read(`${folder}/cpu.cfs_quota_us`))),
  }));
  const hog = startIn(`${parent}/${id}`, "echo; while :; do :; done");
  await hog.spoke;
  const measured = await measureFor(3000);
  await hog.stop();
  return { steps, ...measured };
}

export default async () => ({ v2: await onV2(), v1: await onV1(), sets: await observeCpusets() });
