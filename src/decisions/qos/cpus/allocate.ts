import type { Reason } from "../../../api/reason.js";
import { describeShares, TOPOLOGY_AWARENESS } from "../../../api/topology/topology-request.js";
import { formatCpuList } from "../../../units/cpu-list.js";
import { counted } from "../../../units/text.js";
import { Ledger, type Pin } from "./ledger.js";
import type { Machine } from "./machine.js";
import { canFollowRecord, chooseZones, isSameShares, type ZoneNeed } from "./zones.js";

export interface Claim extends ZoneNeed {
  readonly uid: string;
  readonly policy: Pin["policy"];
}

export interface Allocation {
  /** By pod uid. */
  readonly pins: ReadonlyMap<string, Pin>;
  /** For every claim: what it got, or why it got nothing. */
  readonly reasons: ReadonlyMap<string, Reason>;
}

/**
 * Pods that hold CPUs come first, and keep as many of them as their claim allows. Next come those whose recorded
 * zones have room, since the scheduler has promised it, and then the rest, each in the order of `claims`.
 */
export function allocate(
  machine: Machine,
  reserved: ReadonlySet<number>,
  claims: readonly Claim[],
  before: ReadonlyMap<string, Pin>,
): Allocation {
  const ledger = new Ledger(machine, reserved);
  const holders = claims.filter(({ uid }) => before.has(uid));
  for (const { uid } of holders) ledger.restore(uid, before.get(uid)!);
  const place = (claim: Claim) => {
    const held = ledger.release(claim.uid)?.zones ?? [];
    const zones = takesLastCpu(claim, ledger) ? undefined : chooseZones(claim, ledger.free(), held);
    if (zones) ledger.take(claim.uid, claim.policy, zones, before.get(claim.uid)?.cpus ?? []);
  };
  const waiting = () => claims.filter(({ uid }) => !ledger.pins.has(uid));
  for (const claim of holders) place(claim);
  for (const claim of waiting()) if (canFollowRecord(claim, ledger.free())) place(claim);
  for (const claim of waiting()) place(claim);
  return { pins: ledger.pins, reasons: new Map(claims.map((claim) => [claim.uid, explain(claim, ledger)])) };
}

const takesLastCpu = ({ policy, cpus }: Claim, ledger: Ledger) => policy === "exclusive" && cpus >= ledger.sharedCount;

function explain(claim: Claim, ledger: Ledger): Reason {
  const pin = ledger.pins.get(claim.uid);
  if (!pin) return refusal(claim, ledger);
  const { recorded } = claim;
  const where = pin.policy === "numa" ? "the shared CPUs of its zones" : `CPUs ${formatCpuList(pin.cpus)}`;
  const moved = recorded && !isSameShares(recorded, pin.zones);
  const note = moved ? ` Its topology-result (${describeShares(recorded)}) could not be followed.` : "";
  return { code: "CpusPinned", message: `Pinned as ${pin.policy} to ${where} (${describeShares(pin.zones)}).${note}` };
}

function refusal(claim: Claim, ledger: Ledger): Reason {
  const free = ledger.free();
  const asked = `${counted(claim.cpus, "CPU")} as ${claim.policy}${claim.aware ? " in one zone" : ""}`;
  const total = free.reduce((sum, { cpus }) => sum + cpus, 0);
  let remedy = "Ask for fewer, or use another node.";
  if (total >= claim.cpus) {
    remedy = takesLastCpu(claim, ledger)
      ? "Other pods must keep one CPU: ask for fewer, or for share."
      : `To span zones, set ${TOPOLOGY_AWARENESS} to false.`;
  }
  const message = `Cannot pin ${asked}; free: ${describeShares(free)}. ${remedy} It runs on the shared CPUs until there is room.`;
  return { code: "NotEnoughCpus", message };
}
