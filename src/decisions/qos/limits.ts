/** What the files of one cgroup must hold. An absent value means that the file is not ours. */
export interface Limits {
  /** Infinity means unlimited. */
  readonly cpuQuotaMillis?: number;
  /** On cgroup v1's scale, where 1024 is one core. */
  readonly cpuShares?: number;
  readonly memoryLimitBytes?: number;
}

export interface PodLimits {
  readonly pod: Limits;
  /** By container name. */
  readonly containers: ReadonlyMap<string, Limits>;
}
