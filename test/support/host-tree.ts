// A synthetic /proc and /sys, in each layout that nodes have.
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import type { QosPod } from "../../src/decisions/qos/pod.js";

export interface Layout {
  readonly hierarchy: "v1" | "v1 with joint cpu,cpuacct" | "hybrid" | "v2";
  readonly driver: "cgroupfs" | "systemd";
  readonly runtime: "containerd" | "cri-o" | "docker";
  /** The kubelet's cgroupRoot, of one level. */
  readonly root?: string;
}

export const pressureText = (someMicros: number, fullMicros = 0) =>
  `some avg10=0.00 avg60=0.00 avg300=0.00 total=${someMicros}\nfull avg10=0.00 avg60=0.00 avg300=0.00 total=${fullMicros}\n`;

const OTHER_COUNTERS = Array.from({ length: 16 }, (_, index) => `other_counter_${index} 123456\n`).join("");

export function hostTree(folder: string, layout: Layout) {
  const { hierarchy, driver, runtime, root } = layout;
  const isV2 = hierarchy === "v2";
  const write = (path: string, text: string | number) => {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), String(text));
  };

  function podFolder({ qosClass, cgroupUid }: QosPod) {
    const kind = qosClass === "Guaranteed" ? "" : qosClass.toLowerCase();
    if (driver === "cgroupfs") return join(root ?? "", "kubepods", kind, `pod${cgroupUid}`);
    const stem = root ? `${root}-kubepods` : "kubepods";
    const leaf = `${stem}${kind && `-${kind}`}-pod${cgroupUid.replaceAll("-", "_")}.slice`;
    return join(root ? `${root}.slice` : "", `${stem}.slice`, kind && `${stem}-${kind}.slice`, leaf);
  }

  function childFolder(pod: QosPod, id: string) {
    const prefix = { containerd: "cri-containerd-", "cri-o": "crio-", docker: "docker-" }[runtime];
    return join(podFolder(pod), driver === "systemd" ? `${prefix}${id}.scope` : runtime === "cri-o" ? prefix + id : id);
  }

  function fileIn(group: string, name: string) {
    const controller = name === "tasks" ? "cpu" : name.split(".")[0]!;
    const isJoint = hierarchy === "v1 with joint cpu,cpuacct" && controller !== "memory";
    return join("sys/fs/cgroup", isV2 ? "" : isJoint ? "cpu,cpuacct" : controller, group, name);
  }

  function writeAll(group: string, files: Record<string, string | number>) {
    for (const [name, text] of Object.entries(files)) write(fileIn(group, name), `${text}\n`);
  }

  function setUsage(group: string, cpuSeconds: number, workingSetBytes: number) {
    const stat = `cache 1\n${OTHER_COUNTERS}inactive_file 4096\nactive_file 8192\n${OTHER_COUNTERS}total_inactive_file 1024`;
    writeAll(group, {
      "memory.stat": stat,
      ...(isV2
        ? { "cpu.stat": `usage_usec ${cpuSeconds * 1e6}\nuser_usec 1`, "memory.current": workingSetBytes + 4096 }
        : { "cpuacct.usage": cpuSeconds * 1e9, "memory.usage_in_bytes": workingSetBytes + 1024 }),
    });
  }

  function addGroup(group: string) {
    setUsage(group, 0, 0);
    if (isV2) {
      writeAll(group, { "cpu.max": "max 100000", "cpu.weight": 1, "memory.max": "max", "memory.reclaim": "" });
      for (const name of ["cpu", "memory", "io"]) write(fileIn(group, `${name}.pressure`), pressureText(0));
    } else {
      writeAll(group, { "cpu.cfs_quota_us": -1, "cpu.cfs_period_us": 100_000, "cpu.shares": 2, tasks: "" });
      writeAll(group, { "memory.limit_in_bytes": "9223372036854771712", "memory.force_empty": "" });
    }
  }

  const groupOf = (pod: QosPod, container?: string) =>
    container ? childFolder(pod, pod.containers.find(({ name }) => name === container)!.id!) : podFolder(pod);

  write("proc/stat", "cpu  0 0 0 0 0 0 0 0 0 0\ncpu0 0 0 0 0 0 0 0 0 0 0\ncpu1 0 0 0 0 0 0 0 0 0 0\nintr 1 2\n");
  write("proc/meminfo", "MemTotal:        8000 kB\nMemFree:          100 kB\nMemAvailable:    6000 kB\n");
  write("proc/loadavg", "0.50 1.25 2.00 1/100 4242\n");
  write("proc/diskstats", "");
  write("proc/1/net/dev", "");
  if (hierarchy === "hybrid") write("sys/fs/cgroup/unified/cgroup.controllers", "");
  if (isV2) write("sys/fs/cgroup/cgroup.controllers", "cpu io memory\n");

  return {
    options: { procPath: join(folder, "proc"), sysPath: join(folder, "sys") },
    write,
    groupOf,
    setUsage,
    writeAll,
    pathOf: (group: string, name: string) => join(folder, fileIn(group, name)),
    read: (group: string, name: string) => readFileSync(join(folder, fileIn(group, name)), "utf8").trim(),
    /** With a sandbox, and CRI-O's monitors. */
    addPod(pod: QosPod) {
      const top = podFolder(pod)
        .split("/")
        .slice(0, root ? 2 : 1)
        .join("/");
      if (isV2) write(fileIn(top, "cpu.pressure"), pressureText(0));
      addGroup(podFolder(pod));
      for (const id of ["0".repeat(64), ...pod.containers.flatMap((container) => container.id ?? [])]) {
        addGroup(childFolder(pod, id));
        if (runtime === "cri-o") addGroup(childFolder(pod, `conmon-${id}`));
      }
    },
  };
}
