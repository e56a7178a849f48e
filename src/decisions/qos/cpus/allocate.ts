import type { Reason } from "../../../api/reason.js";
import { describeShares, TOPOLOGY_AWARENESS, type ZoneShare } from "../../../api/topology/topology-request.js";
import { formatCpuList } from "../../../units/cpu-list.js";
import { counted } from "../../../units/text.js";
import type { MachineTopology } from "./machine.js";
import { CpuPool, type CpuPin } from "./pool.js";

type Shares = readonly ZoneShare[];

/** One pod's request for pinned CPUs. */
export interface CpuClaim {
  readonly uid: string;
  readonly policy: CpuPin["policy"];
  readonly cpus: number;
  /** Whether the CPUs must all be in one zone. */
  readonly aware: boolean;
  /** The zones in the pod's `topology-result` annotation. */
  readonly recorded: Shares | undefined;
}

interface CpuAllocation {
  /** By pod uid. */
  readonly pins: ReadonlyMap<string, CpuPin>;
  /** For every claim, by pod uid: which CPUs it got, or why it got none. */
  readonly reasons: ReadonlyMap<string, Reason>;
}

/**
 * Pods that are already pinned come first, and keep as many of their CPUs as their claim allows. Next come those whose
 * recorded zones have room, because the scheduler chose them, and then the rest. Each group keeps the order of `claims`.
 */
export function allocate(
  machine: MachineTopology,
  reserved: ReadonlySet<number>,
  claims: readonly CpuClaim[],
  before: ReadonlyMap<string, CpuPin>,
): CpuAllocation {
  const pool = new CpuPool(machine, reserved);
  const alreadyPinned = claims.filter(({ uid }) => before.has(uid));
  for (const { uid } of alreadyPinned) pool.restore(uid, before.get(uid)!);
  const place = (claim: CpuClaim) => {
    const held = pool.release(claim.uid)?.zones ?? [];
    const zones = takesLastCpu(claim, pool) ? undefined : chooseZones(claim, pool.free(), held);
    if (zones) pool.take(claim.uid, claim.policy, zones, before.get(claim.uid)?.cpus ?? []);
  };
  const waiting = () => claims.filter(({ uid }) => !pool.pins.has(uid));
  for (const claim of alreadyPinned) place(claim);
  for (const claim of waiting()) if (recordedZonesFit(claim, pool.free())) place(claim);
  for (const claim of waiting()) place(claim);
  return { pins: pool.pins, reasons: new Map(claims.map((claim) => [claim.uid, explain(claim, pool)])) };
}

const takesLastCpu = ({ policy, cpus }: CpuClaim, pool: CpuPool) => policy === "exclusive" && cpus >= pool.sharedCount;

function explain(claim: CpuClaim, pool: CpuPool): Reason {
  const pin = pool.pins.get(claim.uid);
  if (!pin) return notEnoughCpus(claim, pool);
  const { recorded } = claim;
  const where = pin.policy === "numa" ? "the shared CPUs of its zones" : `CPUs ${formatCpuList(pin.cpus)}`;
  const moved = recorded && !isSameShares(recorded, pin.zones);
  const note = moved ? ` Its topology-result (${describeShares(recorded)}) could not be followed.` : "";
  return { code: "CpusPinned", message: `Pinned as ${pin.policy} to ${where} (${describeShares(pin.zones)}).${note}` };
}

function notEnoughCpus(claim: CpuClaim, pool: CpuPool): Reason {
  const free = pool.free();
  const asked = `${counted(claim.cpus, "CPU")} as ${claim.policy}${claim.aware ? " in one zone" : ""}`;
  const total = free.reduce((sum, { cpus }) => sum + cpus, 0);
  let remedy = "Ask for fewer, or use another node.";
  if (total >= claim.cpus) {
    remedy = takesLastCpu(claim, pool)
      ? "Other pods must keep one CPU: ask for fewer, or for share."
      : `To span zones, set ${TOPOLOGY_AWARENESS} to false.`;
  }
  const message = `Cannot pin ${asked}; free: ${describeShares(free)}. ${remedy} It runs on the shared CPUs until there is room.`;
  return { code: "NotEnoughCpus", message };
}

const cpusIn = (shares: Shares, name: string) => shares.find(({ zone }) => zone === name)?.cpus ?? 0;

export const isSameShares = (a: Shares, b: Shares): boolean =>
  a.length === b.length && a.every(({ zone, cpus }) => cpusIn(b, zone) === cpus);

function recordedZonesFit({ recorded, aware }: CpuClaim, free: Shares): boolean {
  if (!recorded || (aware && recorded.length > 1)) return false;
  return recorded.every(({ zone, cpus }) => cpusIn(free, zone) >= cpus);
}

/** Prefers the recorded zones, then one zone, then several. `free` includes the CPUs that the pod has `held` so far. */
function chooseZones(claim: CpuClaim, free: Shares, held: Shares): Shares | undefined {
  if (recordedZonesFit(claim, free)) return claim.recorded;
  const ranked = free.toSorted((a, b) => cpusIn(held, b.zone) - cpusIn(held, a.zone) || b.cpus - a.cpus);
  const single = ranked.find(({ cpus }) => cpus >= claim.cpus);
  // A pod that spans zones is not moved merely because one has since been emptied.
  if (single && (claim.aware || held.length <= 1)) return [{ zone: single.zone, cpus: claim.cpus }];
  return claim.aware ? undefined : spread(claim.cpus, ranked, held);
}

function spread(count: number, ranked: Shares, held: Shares): Shares | undefined {
  let left = count;
  const give = (most: number) => {
    const cpus = Math.min(left, most);
    left -= cpus;
    return cpus;
  };
  const kept = ranked.map(({ zone, cpus }) => give(Math.min(cpus, cpusIn(held, zone))));
  const shares = ranked.map(({ zone, cpus }, index) => ({ zone, cpus: kept[index]! + give(cpus - kept[index]!) }));
  return left > 0 ? undefined : shares.filter(({ cpus }) => cpus > 0);
}
