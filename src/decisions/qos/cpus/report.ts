import { RESERVED_CPUS_ATTRIBUTE, type NodeTopology, type TopologyZone } from "../../../api/topology/topology.js";
import { formatCpuList } from "../../../units/cpu-list.js";
import { formatAmounts } from "../../../units/resources.js";
import type { Machine } from "./machine.js";
import { reserveInZones, type Reservation } from "./reservation.js";

export type TopologyReport = Pick<NodeTopology, "craneManagerPolicy" | "reserved" | "attributes" | "zones">;

/** The fields of the node's NodeResourceTopology. Pods change none of them. */
export function topologyReport(
  machine: Machine,
  reservation: Reservation,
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

function zonesOf(machine: Machine, reservation: Reservation): TopologyZone[] {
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
