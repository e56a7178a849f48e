import { formatCpuList } from "../../../units/cpu-list.js";
import type { CpuAsk } from "./ask.js";
import type { Pin } from "./ledger.js";
import { allCpus, idsOf, type Machine } from "./machine.js";

/** Where one pod may run, as CPU lists. None is empty. */
export interface PodCpus {
  /** Covers the other two. */
  readonly pod: string;
  /** For the containers that its request names. */
  readonly pinned: string;
  /** For its other containers and its sandbox. */
  readonly rest: string;
}

export function everywhereOn(cpus: readonly number[]): PodCpus {
  const list = formatCpuList(cpus);
  return { pod: list, pinned: list, rest: list };
}

export const exclusiveCpus = (pins: ReadonlyMap<string, Pin>): number[] =>
  [...pins.values()].flatMap(({ policy, cpus }) => (policy === "exclusive" ? cpus : []));

/** Gives the CPUs of any pod under these pins. */
export function cpuSets(machine: Machine, reserved: ReadonlySet<number>, pins: ReadonlyMap<string, Pin>) {
  const exclusive = new Set(exclusiveCpus(pins));
  const isOpen = (id: number) => !exclusive.has(id) && !reserved.has(id);
  const shared = allCpus(machine).filter((id) => !exclusive.has(id));
  const unreserved = shared.some(isOpen) ? shared.filter(isOpen) : shared;
  const ordinary = everywhereOn(shared);
  const openIn = ({ zones }: Pin) =>
    machine.flatMap(({ name, cpus }) => (zones.some(({ zone }) => zone === name) ? idsOf(cpus).filter(isOpen) : []));
  return (uid: string, ask: CpuAsk | undefined): PodCpus => {
    if (!ask) return ordinary;
    const pin = pins.get(uid);
    const rest = ask.excludesReserved ? unreserved : shared;
    const pinned = !pin ? rest : pin.policy === "numa" ? openIn(pin) : pin.cpus;
    return { pod: formatCpuList([...pinned, ...rest]), pinned: formatCpuList(pinned), rest: formatCpuList(rest) };
  };
}
