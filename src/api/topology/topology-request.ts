// A pod's request for CPU pinning, and the zones that it was assigned.
// The webhook, the extender and the agent all read them here.
import { quantityNanos, type Quantity } from "../../units/quantity.js";
import { MAX_CPUS } from "../../units/cpu-list.js";
import { annotation } from "../annotation.js";
import type { Container, Pod } from "../kubernetes/objects.js";

/** Both keys accept every policy. If both are set, the first key wins. */
export const CPU_POLICY_ANNOTATIONS = ["topology.crane.io/cpu-policy", "qos.gocrane.io/cpu-manager"] as const;
/** An annotation on a pod, and a label on a node. The pod's wins. */
export const TOPOLOGY_AWARENESS = "topology.crane.io/topology-awareness";
export const EXCLUDE_RESERVED_ANNOTATION = "topology.crane.io/exclude-reserved-cpus";
export const TOPOLOGY_RESULT_ANNOTATION = "topology.crane.io/topology-result";

export const CPU_POLICIES = ["none", "exclusive", "share", "numa", "immovable"] as const;
export type CpuPolicy = (typeof CPU_POLICIES)[number];

export interface PinRequest {
  readonly policy: Exclude<CpuPolicy, "none">;
  /** The names of the containers to pin. They share one set. */
  readonly containers: readonly string[];
  /** Whole CPUs, for all of those containers together. At least 1. */
  readonly cpus: number;
  /** Whether they must be in one zone. If undefined, the node's policy applies. */
  readonly aware: boolean | undefined;
}

/** Whole CPUs in one zone. */
export interface ZoneShare {
  readonly zone: string;
  readonly cpus: number;
}

const NANOS_PER_CPU = 1_000_000_000n;
const MAX_RESULT_LENGTH = 65_536;

/** A boolean as Go reads it, or undefined. */
export function parseAwareness(text: string | undefined): boolean | undefined {
  if (text === undefined) return undefined;
  if (/^(1|t|T|true|True|TRUE)$/.test(text)) return true;
  return /^(0|f|F|false|False|FALSE)$/.test(text) ? false : undefined;
}

export const isCpuPolicy = (text: string | undefined): text is CpuPolicy => CPU_POLICIES.some((name) => name === text);

/** `none` unless the pod asks. A misspelt value counts as absent. */
export function cpuPolicyOf({ metadata }: Pod): CpuPolicy {
  return CPU_POLICY_ANNOTATIONS.map((key) => metadata.annotations?.[key]).find(isCpuPolicy) ?? "none";
}

/** Applies to every container of the pod, whatever its policy. */
export function excludesReservedCpus({ metadata }: Pod): boolean {
  return metadata.annotations?.[EXCLUDE_RESERVED_ANNOTATION] === "true";
}

/** 0 for anything but a whole number above zero. */
function wholeCpus(quantity: Quantity | undefined): number {
  const nanos = quantity == null ? undefined : quantityNanos(quantity);
  return nanos !== undefined && nanos > 0n && nanos % NANOS_PER_CPU === 0n ? Number(nanos / NANOS_PER_CPU) : 0;
}

/** A container is pinned if its request equals its limit and is whole. An absent request is the limit. */
function targetCpus({ resources }: Container): number {
  const limit = wholeCpus(resources?.limits?.cpu);
  return wholeCpus(resources?.requests?.cpu ?? limit) === limit ? limit : 0;
}

/** Undefined for a pod that does not ask, or has no container to pin. Init containers are never pinned. */
export function pinRequestOf(pod: Pod): PinRequest | undefined {
  const policy = cpuPolicyOf(pod);
  if (policy === "none") return undefined;
  const targets = (pod.spec?.containers ?? []).filter((container) => targetCpus(container) > 0);
  if (targets.length === 0) return undefined;
  return {
    policy,
    containers: targets.map(({ name }) => name),
    cpus: targets.reduce((sum, container) => sum + targetCpus(container), 0),
    aware: parseAwareness(pod.metadata.annotations?.[TOPOLOGY_AWARENESS]),
  };
}

interface ResultEntry {
  readonly name?: unknown;
  readonly type?: unknown;
  readonly resources?: { readonly capacity?: { readonly cpu?: Quantity } };
}

/** The zones of a `topology-result`. Anyone who may edit the pod can write it, so an invalid one is ignored. */
function parseTopologyResult(text: string): ZoneShare[] | undefined {
  const entries: unknown = text.length > MAX_RESULT_LENGTH ? undefined : JSON.parse(text);
  if (!Array.isArray(entries)) return undefined;
  const shares: ZoneShare[] = [];
  for (const entry of entries as (ResultEntry | null)[]) {
    if (entry?.type !== "Node") continue;
    const amount = entry.resources?.capacity?.cpu;
    const cpus = typeof amount === "object" ? 0 : wholeCpus(amount);
    const zone = entry.name;
    if (typeof zone !== "string" || cpus === 0 || cpus > MAX_CPUS) return undefined;
    if (shares.some((share) => share.zone === zone)) return undefined;
    shares.push({ zone, cpus });
  }
  return shares.length > 0 ? shares : undefined;
}

const byZone = (a: ZoneShare, b: ZoneShare) => (a.zone < b.zone ? -1 : 1);

/** Crane's form, with the zones in order of name. */
function formatTopologyResult(shares: readonly ZoneShare[]): string {
  return JSON.stringify(
    shares
      .toSorted(byZone)
      .map(({ zone, cpus }) => ({ name: zone, type: "Node", resources: { capacity: { cpu: String(cpus) } } })),
  );
}

export const TOPOLOGY_RESULT = annotation<readonly ZoneShare[]>(TOPOLOGY_RESULT_ANNOTATION, {
  parse: parseTopologyResult,
  format: formatTopologyResult,
});

/** The pod's recorded zones, if they add up to its current request. After a resize they may not. */
export function recordedZones(pod: Pod, request: PinRequest): readonly ZoneShare[] | undefined {
  const shares = TOPOLOGY_RESULT.read(pod.metadata);
  return shares?.reduce((sum, { cpus }) => sum + cpus, 0) === request.cpus ? shares : undefined;
}

export const describeShares = (shares: readonly ZoneShare[]): string =>
  shares
    .toSorted(byZone)
    .map(({ zone, cpus }) => `${cpus} in ${zone}`)
    .join(", ");
