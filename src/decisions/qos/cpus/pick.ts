import { idsOf, type Cpu, type Zone } from "./machine.js";

type Unit = "socket" | "core";

function countBy(cpus: readonly Cpu[], unit: Unit): (cpu: Cpu) => number {
  const counts = new Map<number, number>();
  for (const cpu of cpus) counts.set(cpu[unit], (counts.get(cpu[unit]) ?? 0) + 1);
  return (cpu) => counts.get(cpu[unit]) ?? 0;
}

/** What is already broken into comes first, so that whole sockets and cores stay whole for later. */
function tightestFirst(free: readonly Cpu[]): Cpu[] {
  const [inSocket, inCore] = [countBy(free, "socket"), countBy(free, "core")];
  return free.toSorted(
    (a, b) => inSocket(a) - inSocket(b) || a.socket - b.socket || inCore(a) - inCore(b) || a.core - b.core,
  );
}

function wholeUnits(zone: Zone, free: readonly Cpu[], unit: Unit, count: number): Cpu[] {
  const [sizeOf, freeIn] = [countBy(zone.cpus, unit), countBy(free, unit)];
  const whole = tightestFirst(free).filter((cpu) => freeIn(cpu) === sizeOf(cpu));
  const taken: Cpu[] = [];
  for (const cpu of whole) {
    if (taken.includes(cpu) || taken.length + sizeOf(cpu) > count) continue;
    taken.push(...whole.filter((other) => other[unit] === cpu[unit]));
  }
  return taken;
}

/** Up to `count` CPUs of a zone, in the kubelet's order: whole sockets, then whole cores, then single threads. */
export function pickCpus(zone: Zone, isFree: (id: number) => boolean, count: number): number[] {
  const taken = new Set<Cpu>();
  const left = () => zone.cpus.filter((cpu) => isFree(cpu.id) && !taken.has(cpu));
  for (const unit of ["socket", "core"] as const) {
    if (taken.size < count) for (const cpu of wholeUnits(zone, left(), unit, count - taken.size)) taken.add(cpu);
  }
  const threads = taken.size < count ? tightestFirst(left()).slice(0, count - taken.size) : [];
  return idsOf([...taken, ...threads]);
}
