// What an elastic pod holds of the lent capacity, and how much of that each of its containers may use.
import {
  allContainers,
  isNativeSidecar,
  type Container,
  type Pod,
  type PodSpec,
  type ResourceRequirements,
} from "../../api/kubernetes/objects.js";
import { ELASTIC_ANNOTATION, ELASTIC_RESOURCES } from "../../api/names.js";
import { isRecord } from "../../units/collections.js";
import { parseAmount, parseAmounts, RESOURCES, type Resource, type ResourceList } from "../../units/resources.js";
import { peakAtOnce, type ContainerRole } from "./peak-at-once.js";

/** An absent limit is no limit. */
export interface ElasticAmounts {
  readonly cpuRequestMillis?: number | undefined;
  readonly cpuLimitMillis?: number | undefined;
  readonly memoryRequestBytes?: number | undefined;
  readonly memoryLimitBytes?: number | undefined;
}

/** Lent capacity in millicores and bytes. The CPU is whole cores, since Kubernetes allows no fraction of it. */
export type Loan = Readonly<Record<Resource, number>>;

/** The CPU and memory that a converted pod's containers had, by name. */
export type ElasticRecord = ReadonlyMap<string, ResourceRequirements>;

interface Borrower {
  readonly role: ContainerRole;
  readonly elastic: ElasticAmounts | undefined;
}

export const NO_LOAN: Loan = { cpu: 0, memory: 0 };
const NOT_ELASTIC: ReadonlyMap<string, ElasticAmounts> = new Map();

export const isEmptyLoan = ({ cpu, memory }: Loan): boolean => cpu === 0 && memory === 0;

/** The `gocrane.io/*` amounts of a resource list. */
export function lentAmounts(list: ResourceList | null | undefined): Partial<Loan> {
  const amounts: { [R in Resource]?: number } = {};
  for (const resource of RESOURCES) {
    const quantity = list?.[ELASTIC_RESOURCES[resource]];
    if (quantity != null) amounts[resource] = parseAmount(resource, quantity);
  }
  return amounts;
}

/** What the scheduler counts for a pod. */
export function loanOf(containers: readonly Borrower[]): Loan {
  const peak = (field: keyof ElasticAmounts) => peakAtOnce(containers, ({ elastic }) => elastic?.[field] ?? 0);
  return { cpu: 1000 * Math.ceil(peak("cpuRequestMillis") / 1000), memory: peak("memoryRequestBytes") };
}

function loanWith(spec: PodSpec | undefined, amountsOf: (container: Container) => ElasticAmounts | undefined): Loan {
  const inits = spec?.initContainers?.length ?? 0;
  return loanOf(
    allContainers(spec).map((container, index) => ({
      role: index >= inits ? "regular" : isNativeSidecar(container) ? "sidecar" : "init",
      elastic: amountsOf(container),
    })),
  );
}

function writtenAmounts({ resources }: Container): ElasticAmounts | undefined {
  const { cpu, memory } = { ...lentAmounts(resources?.requests), ...lentAmounts(resources?.limits) };
  if (!cpu && !memory) return undefined;
  const [cpuMillis, bytes] = [cpu || undefined, memory || undefined];
  return { cpuRequestMillis: cpuMillis, cpuLimitMillis: cpuMillis, memoryRequestBytes: bytes, memoryLimitBytes: bytes };
}

function recordedAmounts(resources: ResourceRequirements | undefined): ElasticAmounts | undefined {
  if (resources === undefined) return undefined;
  const [requests, limits] = [parseAmounts(resources.requests), parseAmounts(resources.limits)];
  return {
    cpuRequestMillis: requests.cpu ?? limits.cpu,
    cpuLimitMillis: limits.cpu || undefined,
    memoryRequestBytes: requests.memory ?? limits.memory,
    memoryLimitBytes: limits.memory || undefined,
  };
}

/** The `gocrane.io/*` amounts that a pod asks for. */
export const writtenLoan = (spec: PodSpec | undefined): Loan => loanWith(spec, writtenAmounts);

/** What a pod must ask for to cover a record. Rounding once per pod keeps small sidecars from costing a core each. */
export const recordedLoan = (spec: PodSpec | undefined, record: ElasticRecord): Loan =>
  loanWith(spec, ({ name }) => recordedAmounts(record.get(name)));

/** Anyone can write an annotation, so it counts only if it comes to exactly what the pod asks the scheduler for. */
export function elasticRecordOf({ metadata, spec }: Pod): ElasticRecord | undefined {
  const text = metadata.annotations?.[ELASTIC_ANNOTATION];
  if (text === undefined) return undefined;
  try {
    const entries = Object.entries(JSON.parse(text) as Record<string, ResourceRequirements>);
    if (!entries.every(([, resources]) => isRecord(resources))) return undefined;
    const record = new Map(entries);
    const [claimed, paid] = [recordedLoan(spec, record), writtenLoan(spec)];
    return !isEmptyLoan(paid) && RESOURCES.every((name) => claimed[name] === paid[name]) ? record : undefined;
  } catch {
    return undefined;
  }
}

/** A container that states nothing in an elastic pod may use no more than the pod holds. */
function silentAmounts({ resources }: Container, loan: Loan): ElasticAmounts | undefined {
  if (RESOURCES.some((name) => (resources?.requests?.[name] ?? resources?.limits?.[name]) != null)) return undefined;
  return { cpuLimitMillis: loan.cpu || undefined, memoryLimitBytes: loan.memory || undefined };
}

const lower = (a: number | undefined, b: number | undefined) => (a && b ? Math.min(a, b) : a || b || undefined);

/** By container name, and empty for a pod that is not elastic. No amount lifts a native limit. */
export function elasticAmountsOf(pod: Pod): ReadonlyMap<string, ElasticAmounts> {
  const loan = writtenLoan(pod.spec);
  if (isEmptyLoan(loan)) return NOT_ELASTIC;
  const record = elasticRecordOf(pod);
  const byName = new Map<string, ElasticAmounts>();
  for (const container of allContainers(pod.spec)) {
    const stated = record ? recordedAmounts(record.get(container.name)) : writtenAmounts(container);
    const amounts = stated ?? silentAmounts(container, loan);
    if (amounts === undefined) continue;
    const native = parseAmounts(container.resources?.limits);
    byName.set(container.name, {
      ...amounts,
      cpuLimitMillis: lower(amounts.cpuLimitMillis, native.cpu),
      memoryLimitBytes: lower(amounts.memoryLimitBytes, native.memory),
    });
  }
  return byName;
}
