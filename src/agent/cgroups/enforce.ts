import type { CgroupLimits, PodCgroupLimits } from "../../decisions/qos/cgroup-limits.js";
import type { QosPod } from "../../decisions/qos/pod.js";
import { messageOf } from "../../units/errors.js";
import type { Bandwidth, Cgroup } from "./cgroup.js";
import { sharesOf, weightOf } from "./weight.js";

/** The cgroups that exist now. Containers are by name. */
export interface PodCgroups {
  readonly cgroup: Cgroup;
  readonly containers: ReadonlyMap<string, { readonly cgroup: Cgroup }>;
}

const MIN_QUOTA_MICROS = 1000;
const MAX_QUOTA_MICROS = 2 ** 44 - 1;
/** The kernel rounds a memory limit down to a page, and this is the largest page in use. */
const PAGE_BYTES = 65_536;
const REMEDIES: Record<string, string> = {
  EROFS: "mount the cgroup tree writable",
  EACCES: "run the agent as root",
  EBUSY: "it already uses more than that, and the write is retried",
};

const millisOf = ({ quotaMicros, periodMicros }: Bandwidth) => (quotaMicros * 1000) / periodMicros;
const finiteOrZero = (value: number | undefined) => (value !== undefined && Number.isFinite(value) ? value : 0);

/** Brings the files to `limits`, writing only those that differ. Returns what could not be done. */
export function enforce(pod: QosPod, groups: PodCgroups, limits: PodCgroupLimits): string[] {
  const problems: string[] = [];
  const { cgroup } = groups;
  const podMillis = cgroup.version === 1 ? podQuotaOnV1(pod, limits) : limits.pod.cpuQuotaMillis;
  // v1 refuses a child's quota above its parent's, so the parent rises first and falls last.
  const present = podMillis === undefined ? undefined : cgroup.bandwidth(true);
  const rises = present !== undefined && podMillis! > millisOf(present);
  if (rises) setQuota(cgroup, present, podMillis!, problems);
  for (const [name, wanted] of limits.containers) {
    const child = groups.containers.get(name)?.cgroup;
    if (!child) continue;
    if (wanted.cpuQuotaMillis !== undefined)
      setQuota(child, child.bandwidth(true), wanted.cpuQuotaMillis, problems, cgroup);
    setWeightAndMemory(child, wanted, problems);
  }
  if (present && !rises) setQuota(cgroup, present, podMillis!, problems);
  setWeightAndMemory(cgroup, limits.pod, problems);
  return problems;
}

/** The runtime writes the spec's limit into each new container, which cannot start if the pod's quota is lower. */
function podQuotaOnV1(pod: QosPod, limits: PodCgroupLimits): number | undefined {
  let millis = limits.pod.cpuQuotaMillis;
  if (millis === undefined) return undefined;
  for (const { name, cpuLimitMillis = pod.cpuLimitMillis } of pod.containers) {
    millis = Math.max(millis, cpuLimitMillis ?? 0, finiteOrZero(limits.containers.get(name)?.cpuQuotaMillis));
  }
  return millis;
}

function setQuota(group: Cgroup, present: Bandwidth, millis: number, problems: string[], parent?: Cgroup): void {
  const { periodMicros } = present;
  const microsOf = (amount: number) => Math.max(MIN_QUOTA_MICROS, Math.round((amount * periodMicros) / 1000));
  let quotaMicros = microsOf(millis) > MAX_QUOTA_MICROS ? Number.POSITIVE_INFINITY : microsOf(millis);
  if (quotaMicros === present.quotaMicros) return;
  if (parent?.version === 1 && Number.isFinite(quotaMicros)) {
    quotaMicros = Math.min(quotaMicros, microsOf(millisOf(parent.bandwidth(true))) || quotaMicros);
  }
  quotaMicros = Math.max(quotaMicros, group.burstMicros());
  if (quotaMicros === present.quotaMicros) return;
  write(group, "CPU quota", present.quotaMicros, problems, () => group.setBandwidth({ quotaMicros, periodMicros }));
}

function setWeightAndMemory(group: Cgroup, { cpuShares, memoryLimitBytes }: CgroupLimits, problems: string[]): void {
  if (cpuShares !== undefined) {
    const present = group.weight(true);
    const weight = weightOf(cpuShares, group.version);
    // The idle class has no weight, and refuses one.
    if (present !== weight && !group.isIdleClass())
      write(group, "CPU weight", present, problems, () => group.setWeight(weight));
  }
  if (memoryLimitBytes !== undefined) {
    const present = group.memoryLimitBytes(true);
    const bytes = Math.max(PAGE_BYTES, Math.floor(memoryLimitBytes));
    const holds = present === bytes || (present < bytes && bytes - present < PAGE_BYTES);
    if (!holds) write(group, "memory limit", present, problems, () => group.setMemoryLimit(bytes));
  }
}

function write(group: Cgroup, what: string, present: number, problems: string[], action: () => void): void {
  if (Number.isNaN(present)) {
    if (group.exists()) problems.push(`cannot read the ${what} of cgroup ${group.folder}; enable its controller`);
    return;
  }
  try {
    action();
  } catch (error) {
    const remedy = REMEDIES[(error as NodeJS.ErrnoException).code ?? ""];
    const problem = `cannot set the ${what} of cgroup ${group.folder}: ${messageOf(error)}`;
    if (group.exists()) problems.push(remedy ? `${problem}; ${remedy}` : problem);
  }
}

/** In the form that `enforce` takes to put them back. What cannot be read is left out. */
export function presentLimits({ cgroup, containers }: PodCgroups): PodCgroupLimits {
  return {
    pod: limitsIn(cgroup),
    containers: new Map([...containers].map(([name, child]) => [name, limitsIn(child.cgroup)])),
  };
}

function limitsIn(group: Cgroup): CgroupLimits {
  const limits = {
    cpuQuotaMillis: millisOf(group.bandwidth(false)),
    cpuShares: sharesOf(group.weight(false), group.version),
    memoryLimitBytes: group.memoryLimitBytes(false),
  };
  return Object.fromEntries(Object.entries(limits).filter(([, value]) => !Number.isNaN(value)));
}
