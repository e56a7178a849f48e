import type { PinRequest, ZoneShare } from "../../../api/topology/topology-request.js";
import { idsOf, type Machine } from "./machine.js";
import { pickCpus } from "./pick.js";

/** What one pod holds. */
export interface Pin {
  readonly policy: PinRequest["policy"];
  readonly zones: readonly ZoneShare[];
  /** By rising id. Empty under `numa`, which books a number of CPUs and no particular ones. */
  readonly cpus: readonly number[];
}

/** Who holds what on one machine, while a plan is made. */
export class Ledger {
  /** By pod uid. */
  readonly pins = new Map<string, Pin>();
  /** The CPUs that are not exclusive. */
  sharedCount: number;
  /** Those that can be pinned and are not. */
  readonly #open: Set<number>;
  readonly #room: Map<string, number>;

  constructor(
    private readonly machine: Machine,
    reserved: ReadonlySet<number>,
  ) {
    const usable = machine.map(({ cpus }) => idsOf(cpus).filter((id) => !reserved.has(id)));
    this.#open = new Set(usable.flat());
    this.#room = new Map(machine.map(({ name }, index) => [name, usable[index]!.length]));
    this.sharedCount = machine.reduce((sum, { cpus }) => sum + cpus.length, 0);
  }

  /** The CPUs that each zone can still give. */
  free(): ZoneShare[] {
    return [...this.#room].map(([zone, cpus]) => ({ zone, cpus: Math.max(0, cpus) }));
  }

  /** Enters an earlier pin, less what has since gone offline, been reserved or been entered for another pod. */
  restore(uid: string, { policy, zones, cpus }: Pin): void {
    if (policy === "numa") {
      return this.#enter(uid, { policy, zones: zones.filter(({ zone }) => this.#room.has(zone)), cpus: [] });
    }
    const kept = new Set(cpus.filter((id) => this.#open.has(id)));
    const shares = this.machine
      .map((zone) => ({ zone: zone.name, cpus: zone.cpus.filter(({ id }) => kept.has(id)).length }))
      .filter((share) => share.cpus > 0);
    this.#enter(uid, { policy, zones: shares, cpus: [...kept] });
  }

  /** The zones must have the room. As many of `preferred` are taken as can be. */
  take(uid: string, policy: Pin["policy"], shares: readonly ZoneShare[], preferred: readonly number[]): void {
    const zones: ZoneShare[] = [];
    const cpus: number[] = [];
    for (const zone of this.machine) {
      const share = shares.find((candidate) => candidate.zone === zone.name);
      if (!share) continue;
      zones.push(share);
      if (policy === "numa") continue;
      const kept = pickCpus(zone, (id) => this.#open.has(id) && preferred.includes(id), share.cpus);
      const added = pickCpus(zone, (id) => this.#open.has(id) && !kept.includes(id), share.cpus - kept.length);
      cpus.push(...kept, ...added);
    }
    this.#enter(uid, { policy, zones, cpus: cpus.toSorted((a, b) => a - b) });
  }

  /** Returns what the pod held. */
  release(uid: string): Pin | undefined {
    const pin = this.pins.get(uid);
    if (!pin) return undefined;
    this.pins.delete(uid);
    for (const id of pin.cpus) this.#open.add(id);
    this.#count(pin, 1);
    return pin;
  }

  #enter(uid: string, pin: Pin): void {
    this.pins.set(uid, pin);
    for (const id of pin.cpus) this.#open.delete(id);
    this.#count(pin, -1);
  }

  #count({ policy, zones, cpus }: Pin, sign: 1 | -1): void {
    for (const share of zones) this.#room.set(share.zone, this.#room.get(share.zone)! + sign * share.cpus);
    if (policy === "exclusive") this.sharedCount += sign * cpus.length;
  }
}
