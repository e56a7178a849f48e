export interface LogicalCpu {
  readonly id: number;
  /** The lowest id among the threads of its core. The kernel's `core_id` repeats across sockets. */
  readonly core: number;
  readonly socket: number;
}

/** A NUMA node. It may have memory and no CPUs, or the reverse. */
export interface NumaZone {
  readonly name: string;
  /** The CPUs that pods can run on, in ascending order. */
  readonly cpus: readonly LogicalCpu[];
  readonly memoryBytes: number;
  /** The distance to each zone of the machine, in their order. It is empty if the kernel does not report it. */
  readonly distances: readonly number[];
}

/** The zones, by rising NUMA id. */
export type MachineTopology = readonly NumaZone[];

export const idsOf = (cpus: readonly LogicalCpu[]): number[] => cpus.map(({ id }) => id);

export const allCpus = (machine: MachineTopology): number[] => machine.flatMap(({ cpus }) => idsOf(cpus));

type Unit = "socket" | "core";

function countBy(cpus: readonly LogicalCpu[], unit: Unit): (cpu: LogicalCpu) => number {
  const counts = new Map<number, number>();
  for (const cpu of cpus) counts.set(cpu[unit], (counts.get(cpu[unit]) ?? 0) + 1);
  return (cpu) => counts.get(cpu[unit]) ?? 0;
}

/** Sorts partly used sockets and cores first, so that whole ones stay free for later pods. */
function tightestFirst(free: readonly LogicalCpu[]): LogicalCpu[] {
  const [inSocket, inCore] = [countBy(free, "socket"), countBy(free, "core")];
  return free.toSorted(
    (a, b) => inSocket(a) - inSocket(b) || a.socket - b.socket || inCore(a) - inCore(b) || a.core - b.core,
  );
}

function wholeUnits(zone: NumaZone, free: readonly LogicalCpu[], unit: Unit, count: number): LogicalCpu[] {
  const [sizeOf, freeIn] = [countBy(zone.cpus, unit), countBy(free, unit)];
  const whole = tightestFirst(free).filter((cpu) => freeIn(cpu) === sizeOf(cpu));
  const taken: LogicalCpu[] = [];
  for (const cpu of whole) {
    if (taken.includes(cpu) || taken.length + sizeOf(cpu) > count) continue;
    taken.push(...whole.filter((other) => other[unit] === cpu[unit]));
  }
  return taken;
}

/** Up to `count` CPUs of a zone, in the kubelet's order: whole sockets, then whole cores, then single threads. */
export function pickCpus(zone: NumaZone, isFree: (id: number) => boolean, count: number): number[] {
  const taken = new Set<LogicalCpu>();
  const left = () => zone.cpus.filter((cpu) => isFree(cpu.id) && !taken.has(cpu));
  for (const unit of ["socket", "core"] as const) {
    if (taken.size < count) for (const cpu of wholeUnits(zone, left(), unit, count - taken.size)) taken.add(cpu);
  }
  const threads = taken.size < count ? tightestFirst(left()).slice(0, count - taken.size) : [];
  return idsOf([...taken, ...threads]);
}
