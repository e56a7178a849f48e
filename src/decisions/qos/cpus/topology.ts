import { RESERVED_CPUS_ATTRIBUTE, type NodeTopology, type TopologyZone } from "../../../api/topology/topology.js";
import { formatCpuList } from "../../../units/cpu-list.js";
import { formatAmounts, type Amounts } from "../../../units/resources.js";
import { idsOf, pickCpus, type MachineTopology } from "./machine.js";

/** What the kubelet keeps for itself and the system. */
export interface KubeletReservation {
  readonly amounts: Amounts;
  /** Its `reservedSystemCPUs`. Any that are listed take the place of `amounts.cpu`. */
  readonly cpus: readonly number[];
}

interface ZoneReservation {
  readonly cpuMillis: number;
  readonly memoryBytes: number;
  /** These CPUs are never pinned. Reserving part of a CPU reserves all of it. */
  readonly cpus: readonly number[];
}

/** Returns one reservation per zone. The reserved amounts are taken from the lowest zone first. */
export function reserveInZones(
  machine: MachineTopology,
  { amounts, cpus: listed }: KubeletReservation,
): ZoneReservation[] {
  let { cpu: millisLeft = 0, memory: bytesLeft = 0 } = amounts;
  return machine.map((zone) => {
    const memoryBytes = Math.min(bytesLeft, zone.memoryBytes);
    bytesLeft -= memoryBytes;
    if (listed.length > 0) {
      const cpus = idsOf(zone.cpus).filter((id) => listed.includes(id));
      return { cpuMillis: 1000 * cpus.length, memoryBytes, cpus };
    }
    const cpuMillis = Math.min(millisLeft, 1000 * zone.cpus.length);
    millisLeft -= cpuMillis;
    return { cpuMillis, memoryBytes, cpus: pickCpus(zone, () => true, Math.ceil(cpuMillis / 1000)) };
  });
}

export type TopologyReport = Pick<NodeTopology, "craneManagerPolicy" | "reserved" | "attributes" | "zones">;

/** The fields of the node's NodeResourceTopology, none of which depends on the node's pods. */
export function topologyReport(
  machine: MachineTopology,
  reservation: KubeletReservation,
  { pins, aware }: { readonly pins: boolean; readonly aware: boolean },
): TopologyReport {
  const { amounts, cpus } = reservation;
  return {
    craneManagerPolicy: {
      cpuManagerPolicy: pins ? "Static" : "None",
      topologyManagerPolicy: aware ? "SingleNUMANodePodLevel" : "None",
    },
    reserved: formatAmounts(cpus.length > 0 ? { ...amounts, cpu: 1000 * cpus.length } : amounts),
    attributes: { [RESERVED_CPUS_ATTRIBUTE]: formatCpuList(cpus) },
    zones: zonesOf(machine, reservation),
  };
}

function zonesOf(machine: MachineTopology, reservation: KubeletReservation): TopologyZone[] {
  const reservations = reserveInZones(machine, reservation);
  return machine.map(({ name, cpus, memoryBytes: memory, distances }, index) => {
    const reserved = reservations[index]!;
    const cpu = 1000 * cpus.length;
    return {
      name,
      type: "Node",
      costs: distances.map((value, to) => ({ name: machine[to]!.name, value })),
      resources: {
        capacity: formatAmounts({ cpu, memory }),
        allocatable: formatAmounts({ cpu: cpu - reserved.cpuMillis, memory: memory - reserved.memoryBytes }),
        reservedCPUNums: reserved.cpus.length,
      },
    };
  });
}
