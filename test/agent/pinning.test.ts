import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { Cpusets } from "../../src/agent/pinning/cpusets.js";
import { PinFile } from "../../src/agent/pinning/pin-file.js";
import { Pinner } from "../../src/agent/pinning/pinner.js";
import { TopologyDiscovery } from "../../src/agent/pinning/discovery.js";
import { readMachine } from "../../src/agent/pinning/sysfs.js";
import { allCpus, idsOf, type MachineTopology } from "../../src/decisions/qos/cpus/machine.js";
import type { QosPod } from "../../src/decisions/qos/pod.js";
import { formatCpuList } from "../../src/units/cpu-list.js";
import { scratchFolder } from "../support/files.js";
import { recordingLog } from "../support/host-pods.js";
import { hostTree, type Layout } from "../support/host-tree.js";
import { pinnedPod, syntheticMachine } from "../support/machines.js";

const V2: Layout = { hierarchy: "v2", driver: "systemd", runtime: "containerd" };
const V1: Layout = { hierarchy: "hybrid", driver: "cgroupfs", runtime: "cri-o" };
const FOUR = syntheticMachine({ cores: 4 });

/** A synthetic host with this machine's sysfs and a kubepods cgroup. */
function hostOf(machine: MachineTopology, layout = V2) {
  const folder = scratchFolder();
  const tree = hostTree(folder, layout);
  const write = (path: string, text: string | number) => tree.write(`sys/devices/system/${path}`, `${text}\n`);
  const all = formatCpuList(allCpus(machine));
  write("cpu/online", all);
  for (const { name, cpus, memoryBytes, distances } of machine) {
    write(`node/${name}/cpulist`, formatCpuList(idsOf(cpus)));
    write(`node/${name}/distance`, distances.join(" "));
    write(`node/${name}/meminfo`, `Node ${name.slice(4)} MemTotal:       ${memoryBytes / 1024} kB`);
    for (const { id, core, socket } of cpus) {
      write(`cpu/cpu${id}/topology/physical_package_id`, socket);
      write(
        `cpu/cpu${id}/topology/thread_siblings_list`,
        formatCpuList(idsOf(cpus.filter((cpu) => cpu.core === core))),
      );
    }
  }
  if (layout === V2) tree.writeAll("kubepods.slice", { "cpuset.cpus.effective": all });
  else tree.writeAll("kubepods", { "cpuset.effective_cpus": all, tasks: "" });
  const cpusets = new Cpusets(join(tree.options.sysPath, "fs/cgroup"));
  return { ...tree, folder, all, cpusets, writeSys: write };
}

describe("the topology reader", () => {
  test.each([
    { sockets: 2, cores: 2, threads: 2 },
    { sockets: 2, zones: 6, cores: 1, threads: 4, adjacent: true },
    { sockets: 2, zones: 0, cores: 2 },
    { sockets: 2, cores: 2, threads: 2, offline: [1, 2, 6], bare: 1 },
  ])("reads %j", (shape) => {
    expect(readMachine(hostOf(syntheticMachine(shape)).options)).toEqual(syntheticMachine(shape));
  });

  test("a kernel that shows neither NUMA nodes nor cores has one zone", () => {
    const { options } = hostOf(syntheticMachine({ cores: 2 }));
    for (const name of ["node", "cpu/cpu0", "cpu/cpu1"])
      rmSync(join(options.sysPath, "devices/system", name), { recursive: true });
    const cpus = [0, 1].map((id) => ({ id, core: id, socket: 0 }));
    expect(readMachine(options)).toEqual([{ name: "node0", cpus, memoryBytes: 8000 * 1024, distances: [] }]);
  });
});

describe("the survey", () => {
  const node = { metadata: { name: "a" }, status: { capacity: { cpu: "4" }, allocatable: { cpu: "3500m" } } };
  const stated = (cpuManagerPolicy: string) => ({ kubelet: { cpuManagerPolicy, reservedCpus: [] } });
  function discovery(host: ReturnType<typeof hostOf>, given: object) {
    const options = { pins: true, publishes: true, kubelet: undefined, host: host.options, ...given };
    const runtime = { log: recordingLog().log, signal: new AbortController().signal };
    return new TopologyDiscovery(options, host.cpusets, undefined as never, runtime);
  }

  test("stays the same object until a CPU goes offline or the node's label changes", () => {
    const host = hostOf(FOUR);
    const subject = discovery(host, stated("none"));
    const first = subject.discover(node, true);
    expect(first).toMatchObject({
      reserved: new Set([0]),
      disabledReason: undefined,
      report: { reserved: { cpu: "500m" } },
    });
    expect(subject.discover({ ...node }, true)).toBe(first);
    host.writeSys("cpu/online", "0-2");
    expect(allCpus(subject.discover(node, true).machine)).toEqual([0, 1, 2]);
    const unaware = { ...node, metadata: { labels: { "topology.crane.io/topology-awareness": "false" } } };
    expect(subject.discover(unaware, true).report.craneManagerPolicy.topologyManagerPolicy).toBe("None");
  });

  test("leaves out CPUs that the kubelet's cgroup lacks", () => {
    const host = hostOf(FOUR);
    host.writeAll("kubepods.slice", { "cpuset.cpus.effective": "2-3" });
    expect(allCpus(discovery(host, stated("none")).discover(node, false).machine)).toEqual([2, 3]);
  });

  test.each([
    ["a static kubelet", stated("static"), 'cpuManagerPolicy is "static"'],
    ["the gate", { ...stated("none"), pins: false }, "CraneCPUManager=false"],
    ["a kubelet that cannot be asked", {}, "policy is unknown (the Node gives no InternalIP"],
    ["a missing controller", stated("none"), "found no kubepods cgroup with a cpuset"],
  ])("pins nothing for %s", async (_, given, message) => {
    const host = hostOf(FOUR);
    rmSync(host.pathOf("kubepods.slice", "cpuset.cpus.effective"));
    const subject = discovery(host, given);
    await expect.poll(() => subject.discover(node, false)?.disabledReason?.message).toContain(message);
    expect(subject.discover(node, false).report.craneManagerPolicy.cpuManagerPolicy).toBe("None");
  });
});

describe.each([V1, V2])("CPU sets on $hierarchy", (layout) => {
  const pinnable = { machine: FOUR, reserved: new Set([0]), aware: true };
  const [other, exclusive] = [pinnedPod("other", "none"), pinnedPod("db", "exclusive", 2)];

  function stage(...pods: QosPod[]) {
    const host = hostOf(FOUR, layout);
    const groupsOf = (pod: QosPod) => [undefined, "main", "side"].map((name) => host.groupOf(pod, name));
    const add = (pod: QosPod) => {
      for (const group of groupsOf(pod)) host.writeAll(group, { "cpuset.cpus": layout === V2 ? "" : host.all });
    };
    pods.forEach(add);
    host.cpusets.allowedCpus();
    const state = join(host.folder, "state");
    const told: string[] = [];
    const start = () => {
      const file = new PinFile(state);
      const recordEvent = async ({ name }, _, { code }) => void told.push(`${name} ${code}`);
      return { file, pinner: new Pinner(host.cpusets, file, recordEvent) };
    };
    /** Of the pod, `main` and `side`. An empty set has its parent's CPUs. */
    const cpusOf = (pod: QosPod) => {
      const [own, ...children] = groupsOf(pod).map((group) => host.read(group, "cpuset.cpus"));
      return [own, ...children].map((cpus) => cpus || own || host.all);
    };
    const writeTimes = () =>
      pods.flatMap(groupsOf).map((group) => statSync(host.pathOf(group, "cpuset.cpus"), { bigint: true }).mtimeNs);
    return { host, add, state, told, start, cpusOf, writeTimes, ...start() };
  }

  test("nothing is written while no pod requests pinning, not even over another's cpuset", () => {
    const { host, pinner, state, cpusOf } = stage(other);
    host.writeAll(host.groupOf(other, "main"), { "cpuset.cpus": "3" });
    pinner.apply([other], pinnable);
    expect([cpusOf(other)[1], existsSync(state)]).toEqual(["3", false]);
  });

  test("others leave exclusive CPUs, drift is repaired, and all comes back with the last pin", () => {
    const { host, pinner, state, cpusOf, told, writeTimes } = stage(other, exclusive);
    const pods = [other, exclusive];
    const pinned = [
      ["0,3", "0,3", "0,3"],
      ["0-3", "1-2", "0,3"],
    ];
    const round = () => Array.from({ length: 10 }, () => pinner.apply(pods, pinnable));
    pinner.apply(pods, pinnable);
    expect(pods.map(cpusOf)).toEqual(pinned);
    const times = writeTimes();
    round();
    expect(writeTimes()).toEqual(times);
    for (const pod of pods) host.writeAll(host.groupOf(pod, "main"), { "cpuset.cpus": "0-3" });
    round();
    expect(pods.map(cpusOf)).toEqual(pinned);
    pinner.apply([other, pinnedPod("db", "none")], pinnable);
    expect(pods.flatMap(cpusOf)).toEqual(Array(6).fill("0-3"));
    expect(told).toEqual(["db CpusPinned", "db CpusUnpinned"]);
    expect(readdirSync(state)).toEqual([]);
  });

  test("a pod is confined as soon as its cgroup appears, and a finished pod's CPUs are free", () => {
    const { pinner, add, cpusOf } = stage(exclusive);
    const pods = [exclusive, other];
    pinner.apply(pods, pinnable);
    add(other);
    pinner.apply(pods, pinnable);
    expect(cpusOf(other)[1]).toBe("0,3");
    pinner.apply([{ ...exclusive, phase: "Succeeded" }, other], pinnable);
    expect(cpusOf(other)[1]).toBe("0-3");
  });

  test.each([
    ["whole", undefined, ["cpus.json"]],
    ["damaged", '{"version":1,"pi', ["cpus.json", "cpus.json.damaged"]],
    ["of a later version", '{"version":2,"claims":[]}', ["cpus.json", "cpus.json.v2"]],
  ])("no pod moves at a restart whose state file is %s", (_, content, names) => {
    const first = pinnedPod("first", "exclusive");
    const { pinner, start, state, cpusOf } = stage(first, exclusive, other);
    pinner.apply([first], pinnable);
    pinner.apply([first, exclusive], pinnable);
    if (content) writeFileSync(join(state, "cpus.json"), content);
    const next = start();
    next.pinner.apply([exclusive, other], pinnable);
    expect([cpusOf(exclusive)[1], cpusOf(other)[1]]).toEqual(["2-3", "0-1"]);
    expect(readdirSync(state)).toEqual(names);
    expect(next.file.loss?.code).toBe(content && "CpuStateRebuilt");
    if (content) expect(readFileSync(join(state, names[1]), "utf8")).toBe(content);
  });

  test("a pin that cannot be recorded is not made until it can", () => {
    const { pinner, state, cpusOf } = stage(other, exclusive);
    const pods = [other, exclusive];
    writeFileSync(state, "not a folder");
    pinner.apply(pods, pinnable);
    expect([cpusOf(other)[1], pinner.unpinnedReasonOf(exclusive.uid)?.code]).toEqual(["0-3", "CpuStateNotWritten"]);
    rmSync(state);
    pinner.apply(pods, pinnable);
    expect(cpusOf(other)[1]).toBe("0,3");
  });

  test("a cpuset that cannot be written is reported once, and is not called pinned", () => {
    const { host, pinner, told } = stage(exclusive);
    const path = host.pathOf(host.groupOf(exclusive, "main"), "cpuset.cpus");
    rmSync(path);
    mkdirSync(path);
    const pods = [exclusive];
    for (let tick = 0; tick < 8; tick++) pinner.apply(pods, pinnable);
    expect(told).toEqual(["db CpusetNotWritten"]);
  });
});
