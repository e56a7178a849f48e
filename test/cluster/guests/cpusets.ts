// Runs inside the virtual machine: the topology reader, and CPU sets on v2 and then on v1.
import { execSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, readFileSync, rmdirSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { Cpusets } from "../../../src/agent/pinning/cpusets.js";
import { PinFile } from "../../../src/agent/pinning/pin-file.js";
import { Pinner } from "../../../src/agent/pinning/pinner.js";
import { readMachine } from "../../../src/agent/pinning/sysfs.js";
import { TOPOLOGY_RESULT } from "../../../src/api/topology/topology-request.js";
import type { QosPod } from "../../../src/decisions/qos/pod.js";
import { pinnedPod } from "../../support/machines.js";

const PATHS = { sysPath: "/sys", procPath: "/proc" };
const read = (path: string) => readFileSync(path, "utf8").trim();
const inZone = (zone: string, cpus: number) => ({
  "topology.crane.io/topology-result": TOPOLOGY_RESULT.format([{ zone, cpus }]),
});

/** Makes groups as a runtime does, and returns the way to remove them with their processes. */
function runtime(mount: string, version: 1 | 2) {
  const undo: (() => unknown)[] = [];
  function makeGroup(folder: string) {
    if (existsSync(folder)) return;
    const parent = dirname(folder);
    makeGroup(parent);
    if (version === 2) writeFileSync(`${parent}/cgroup.subtree_control`, "+cpuset");
    mkdirSync(folder);
    undo.unshift(() => rmdirSync(folder));
    for (const file of version === 1 ? ["cpuset.cpus", "cpuset.mems"] : []) {
      writeFileSync(`${folder}/${file}`, read(`${parent}/${file}`));
    }
  }
  const folderOf = (pod: QosPod, child: string) => `${mount}/kubepods/burstable/pod${pod.uid}/${child}`;
  return {
    folderOf,
    /** Returns a reader of the CPUs that the kernel allows the process. */
    start: (pod: QosPod, child: string) => {
      makeGroup(folderOf(pod, child));
      const sleeper = spawn("sleep", ["600"], { stdio: "ignore" });
      writeFileSync(`${folderOf(pod, child)}/cgroup.procs`, String(sleeper.pid));
      undo.unshift(() => (sleeper.kill("SIGKILL"), once(sleeper, "exit")));
      return () => /Cpus_allowed_list:\s*(\S+)/.exec(read(`/proc/${sleeper.pid}/status`))![1];
    },
    remove: async () => {
      for (const step of undo) await step();
    },
  };
}

async function followAnnotations(cgroupPath: string, mount: string, version: 1 | 2) {
  const { start, folderOf, remove } = runtime(mount, version);
  const [db, other] = [pinnedPod("db", "none"), pinnedPod("other", "none")];
  const main = db.containers[0].id!;
  const readers = [start(db, main), start(db, "sandbox"), start(other, `${other.containers[0].id}/nested`)];
  const cpusets = new Cpusets(cgroupPath);
  const pinnable = { machine: readMachine(PATHS, cpusets.allowedCpus()), reserved: new Set<number>(), aware: true };
  const warnings: string[] = [];
  const recordEvent = async (_, type, { message }) => {
    if (type === "Warning") warnings.push(message);
  };
  let pinner = new Pinner(cpusets, new PinFile(`/tmp/state${version}`), recordEvent);
  const seen = () => readers.map((allowed) => allowed()).join(" ");
  const apply = (pod: QosPod) => (
    pinner.apply([pod, other], pinnable),
    pinner.reconciler.failingPods ? "failed" : seen()
  );

  const exclusive = apply(pinnedPod("db", "exclusive", 2, inZone("node1", 2)));
  const started = start(other, "late")();
  const elsewhere = pinnedPod("db", "exclusive", 2, inZone("node0", 2));
  const moved = apply(elsewhere);
  writeFileSync(`${folderOf(db, main)}/cpuset.cpus`, "0-3");
  pinner = new Pinner(cpusets, new PinFile(`/tmp/state${version}`), recordEvent);
  const repaired = apply(elsewhere);
  const share = apply(pinnedPod("db", "share", 1));
  const numa = apply(pinnedPod("db", "numa", 1, inZone("node1", 1)));
  const spanning = apply(pinnedPod("db", "exclusive", 3, { "topology.crane.io/topology-awareness": "false" }));
  const none = apply(db);
  await remove();
  return { exclusive, started, moved, repaired, share, numa, spanning, none, warnings };
}

export default async function observeCpusets() {
  const machine = readMachine(PATHS);
  const v2 = await followAnnotations("/sys/fs/cgroup", "/sys/fs/cgroup", 2);
  writeFileSync("/sys/fs/cgroup/cgroup.subtree_control", "-cpuset");
  for (const name of ["cpu", "cpuset"]) mkdirSync(`/tmp/sets/${name}`, { recursive: true });
  execSync("until mount -t cgroup -o cpuset cgroup /tmp/sets/cpuset; do sleep 1; done");
  const v1 = await followAnnotations("/tmp/sets", "/tmp/sets/cpuset", 1);
  writeFileSync("/sys/devices/system/cpu/cpu2/online", "0");
  const withoutCpu2 = readMachine(PATHS);
  writeFileSync("/sys/devices/system/cpu/cpu2/online", "1");
  return { machine, withoutCpu2, v1, v2 };
}
