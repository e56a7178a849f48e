import type { Amounts } from "../../../units/resources.js";
import { idsOf, type Machine } from "./machine.js";
import { pickCpus } from "./pick.js";

/** What the kubelet keeps for itself and the system. */
export interface Reservation {
  readonly amounts: Amounts;
  /** Its `reservedSystemCPUs`. Any that are listed take the place of `amounts.cpu`. */
  readonly cpus: readonly number[];
}

export interface ZoneReservation {
  readonly cpuMillis: number;
  readonly memoryBytes: number;
  /** They are never pinned. Part of a CPU reserves all of it. */
  readonly cpus: readonly number[];
}

/** One for each zone. An amount is charged to the lowest zone first. */
export function reserveInZones(machine: Machine, { amounts, cpus: listed }: Reservation): ZoneReservation[] {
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
