import type { PinRequest, ZoneShare } from "../../../api/topology/topology-request.js";
import { formatCpuList } from "../../../units/cpu-list.js";
import type { CpuAnnotations } from "./annotations.js";
import { allCpus, idsOf, pickCpus, type MachineTopology } from "./machine.js";

/** The CPUs that are assigned to one pod. */
export interface CpuPin {
  readonly policy: PinRequest["policy"];
  readonly zones: readonly ZoneShare[];
  /** In ascending order. It is empty under `numa`, which assigns a number of CPUs rather than particular ones. */
  readonly cpus: readonly number[];
}

/** Tracks which of a machine's CPUs are pinned and which are free, during one allocation. */
export class CpuPool {
  /** By pod uid. */
  readonly pins = new Map<string, CpuPin>();
  /** The number of CPUs that are not exclusive. */
  sharedCount: number;
  /** The CPUs that are neither reserved nor pinned. */
  readonly #freeCpus: Set<number>;
  readonly #freeByZone: Map<string, number>;

  constructor(
    private readonly machine: MachineTopology,
    reserved: ReadonlySet<number>,
  ) {
    const usable = machine.map(({ cpus }) => idsOf(cpus).filter((id) => !reserved.has(id)));
    this.#freeCpus = new Set(usable.flat());
    this.#freeByZone = new Map(machine.map(({ name }, index) => [name, usable[index]!.length]));
    this.sharedCount = machine.reduce((sum, { cpus }) => sum + cpus.length, 0);
  }

  /** The number of CPUs that each zone can still assign. */
  free(): ZoneShare[] {
    return [...this.#freeByZone].map(([zone, cpus]) => ({ zone, cpus: Math.max(0, cpus) }));
  }

  /** Adds an earlier pin, without the CPUs that have since gone offline, been reserved or gone to another pod. */
  restore(uid: string, { policy, zones, cpus }: CpuPin): void {
    if (policy === "numa") {
      return this.#add(uid, { policy, zones: zones.filter(({ zone }) => this.#freeByZone.has(zone)), cpus: [] });
    }
    const kept = new Set(cpus.filter((id) => this.#freeCpus.has(id)));
    const shares = this.machine
      .map((zone) => ({ zone: zone.name, cpus: zone.cpus.filter(({ id }) => kept.has(id)).length }))
      .filter((share) => share.cpus > 0);
    this.#add(uid, { policy, zones: shares, cpus: [...kept] });
  }

  /** Assigns CPUs in the given zones, which must have room. It takes as many of `preferred` as it can. */
  take(uid: string, policy: CpuPin["policy"], shares: readonly ZoneShare[], preferred: readonly number[]): void {
    const zones: ZoneShare[] = [];
    const cpus: number[] = [];
    for (const zone of this.machine) {
      const share = shares.find((candidate) => candidate.zone === zone.name);
      if (!share) continue;
      zones.push(share);
      if (policy === "numa") continue;
      const kept = pickCpus(zone, (id) => this.#freeCpus.has(id) && preferred.includes(id), share.cpus);
      const added = pickCpus(zone, (id) => this.#freeCpus.has(id) && !kept.includes(id), share.cpus - kept.length);
      cpus.push(...kept, ...added);
    }
    this.#add(uid, { policy, zones, cpus: cpus.toSorted((a, b) => a - b) });
  }

  /** Returns what the pod held. */
  release(uid: string): CpuPin | undefined {
    const pin = this.pins.get(uid);
    if (!pin) return undefined;
    this.pins.delete(uid);
    for (const id of pin.cpus) this.#freeCpus.add(id);
    this.#adjustCounts(pin, 1);
    return pin;
  }

  #add(uid: string, pin: CpuPin): void {
    this.pins.set(uid, pin);
    for (const id of pin.cpus) this.#freeCpus.delete(id);
    this.#adjustCounts(pin, -1);
  }

  #adjustCounts({ policy, zones, cpus }: CpuPin, sign: 1 | -1): void {
    for (const share of zones) this.#freeByZone.set(share.zone, this.#freeByZone.get(share.zone)! + sign * share.cpus);
    if (policy === "exclusive") this.sharedCount += sign * cpus.length;
  }
}

/** Where one pod may run, as CPU lists. None is empty. */
export interface PodCpus {
  /** For the pod's own cgroup: the union of the other two. */
  readonly pod: string;
  /** For the containers that its request names. */
  readonly pinned: string;
  /** For its other containers and its sandbox. */
  readonly rest: string;
}

export function uniformCpus(cpus: readonly number[]): PodCpus {
  const list = formatCpuList(cpus);
  return { pod: list, pinned: list, rest: list };
}

export const exclusiveCpus = (pins: ReadonlyMap<string, CpuPin>): number[] =>
  [...pins.values()].flatMap(({ policy, cpus }) => (policy === "exclusive" ? cpus : []));

/** Returns a function that gives any pod's cpusets under these pins. */
export function cpuSets(machine: MachineTopology, reserved: ReadonlySet<number>, pins: ReadonlyMap<string, CpuPin>) {
  const exclusive = new Set(exclusiveCpus(pins));
  const isUsable = (id: number) => !exclusive.has(id) && !reserved.has(id);
  const shared = allCpus(machine).filter((id) => !exclusive.has(id));
  const unreserved = shared.some(isUsable) ? shared.filter(isUsable) : shared;
  const ordinary = uniformCpus(shared);
  const usableIn = ({ zones }: CpuPin) =>
    machine.flatMap(({ name, cpus }) => (zones.some(({ zone }) => zone === name) ? idsOf(cpus).filter(isUsable) : []));
  return (uid: string, annotations: CpuAnnotations | undefined): PodCpus => {
    if (!annotations) return ordinary;
    const pin = pins.get(uid);
    const rest = annotations.excludesReserved ? unreserved : shared;
    const pinned = !pin ? rest : pin.policy === "numa" ? usableIn(pin) : pin.cpus;
    return { pod: formatCpuList([...pinned, ...rest]), pinned: formatCpuList(pinned), rest: formatCpuList(rest) };
  };
}
