import { join } from "node:path";
import type { LogicalCpu, MachineTopology } from "../../decisions/qos/cpus/machine.js";
import { readSmallFile } from "../../runtime/small-file.js";
import { parseCpuList } from "../../units/cpu-list.js";
import { namesIn } from "../cgroups/files.js";
import type { HostOptions } from "../host.js";

/** Empty if it cannot be read. */
export function textOf(...path: string[]): string {
  try {
    return readSmallFile(join(...path)).trim();
  } catch {
    return "";
  }
}

export const onlineCpus = (sysPath: string): string => textOf(sysPath, "devices/system/cpu/online");

const memoryBytesIn = (meminfo: string) => 1024 * Number(/MemTotal: +(\d+)/.exec(meminfo)?.[1] ?? 0);

/** Some hypervisors show no topology. Each CPU then counts as a core of its own. */
function readCpu(sysPath: string, id: number): LogicalCpu {
  const folder = join(sysPath, `devices/system/cpu/cpu${id}/topology`);
  const [core = id] = parseCpuList(textOf(folder, "thread_siblings_list"));
  return { id, core, socket: Number(textOf(folder, "physical_package_id")) || 0 };
}

/** The online CPUs, or those of them that are `allowed`, by NUMA node. Throws if there are none. */
export function readMachine({ sysPath, procPath }: HostOptions, allowed?: readonly number[]): MachineTopology {
  const ids = parseCpuList(onlineCpus(sysPath)).filter((id) => allowed?.includes(id) ?? true);
  if (ids.length === 0) throw new Error(`${sysPath}/devices/system/cpu/online lists no CPU that pods may use`);
  const cpus = ids.map((id) => readCpu(sysPath, id));
  const folder = join(sysPath, "devices/system/node");
  const names = namesIn(folder, "all")
    .filter((name) => /^node\d+$/.test(name))
    .toSorted((a, b) => Number(a.slice(4)) - Number(b.slice(4)));
  // A kernel built without NUMA.
  if (names.length === 0) {
    return [{ name: "node0", cpus, memoryBytes: memoryBytesIn(textOf(procPath, "meminfo")), distances: [] }];
  }
  const zoneOf = new Map(
    names.flatMap((name) => parseCpuList(textOf(folder, name, "cpulist")).map((id) => [id, name])),
  );
  return names.map((name) => {
    const distances = textOf(folder, name, "distance").match(/\d+/g)?.map(Number);
    return {
      name,
      // A CPU that no node lists must stay somewhere, or every pod would lose it.
      cpus: cpus.filter(({ id }) => (zoneOf.get(id) ?? names[0]) === name),
      memoryBytes: memoryBytesIn(textOf(folder, name, "meminfo")),
      distances: distances?.length === names.length ? distances : [],
    };
  });
}
