export interface Cpu {
  readonly id: number;
  /** The lowest id among the threads of its core. The kernel's `core_id` repeats across sockets. */
  readonly core: number;
  readonly socket: number;
}

/** A NUMA node. It may have memory and no CPUs, or the reverse. */
export interface Zone {
  readonly name: string;
  /** Those that pods can run on, by rising id. */
  readonly cpus: readonly Cpu[];
  readonly memoryBytes: number;
  /** To each zone of the machine, in their order. Empty if the kernel does not say. */
  readonly distances: readonly number[];
}

/** The zones, by rising NUMA id. */
export type Machine = readonly Zone[];

export const idsOf = (cpus: readonly Cpu[]): number[] => cpus.map(({ id }) => id);

export const allCpus = (machine: Machine): number[] => machine.flatMap(({ cpus }) => idsOf(cpus));
