// How much reclaimed capacity an elastic pod requests, and how much of it each of its containers may use.
import { annotation } from "../../api/annotation.js";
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

/** One container's elastic requests and limits. An absent limit means no limit. */
export interface ElasticAmounts {
  readonly cpuRequestMillis?: number | undefined;
  readonly cpuLimitMillis?: number | undefined;
  readonly memoryRequestBytes?: number | undefined;
  readonly memoryLimitBytes?: number | undefined;
}

/** Amounts of `gocrane.io/*`, in millicores and bytes. Extended resources have no fractions, so CPU is whole cores. */
export type ElasticTotals = Readonly<Record<Resource, number>>;

/** The CPU and memory that a converted pod's containers had, by name. */
export type ElasticRecord = ReadonlyMap<string, ResourceRequirements>;

interface ElasticContainer {
  readonly role: ContainerRole;
  readonly elastic: ElasticAmounts | undefined;
}

export const ZERO_TOTALS: ElasticTotals = { cpu: 0, memory: 0 };
const NOT_ELASTIC: ReadonlyMap<string, ElasticAmounts> = new Map();

export const isZeroTotals = ({ cpu, memory }: ElasticTotals): boolean => cpu === 0 && memory === 0;

/** The `gocrane.io/*` amounts of a resource list. */
export function elasticTotalsIn(list: ResourceList | null | undefined): Partial<ElasticTotals> {
  const amounts: { [R in Resource]?: number } = {};
  for (const resource of RESOURCES) {
    const quantity = list?.[ELASTIC_RESOURCES[resource]];
    if (quantity != null) amounts[resource] = parseAmount(resource, quantity);
  }
  return amounts;
}

/** The pod's elastic request, as the scheduler counts it. */
export function elasticRequestOf(containers: readonly ElasticContainer[]): ElasticTotals {
  const peak = (field: keyof ElasticAmounts) => podPeak(containers, ({ elastic }) => elastic?.[field] ?? 0);
  return { cpu: 1000 * Math.ceil(peak("cpuRequestMillis") / 1000), memory: peak("memoryRequestBytes") };
}

function requestWith(
  spec: PodSpec | undefined,
  amountsOf: (container: Container) => ElasticAmounts | undefined,
): ElasticTotals {
  const inits = spec?.initContainers?.length ?? 0;
  return elasticRequestOf(
    allContainers(spec).map((container, index) => ({
      role: index >= inits ? "regular" : isNativeSidecar(container) ? "sidecar" : "init",
      elastic: amountsOf(container),
    })),
  );
}

function statedAmounts({ resources }: Container): ElasticAmounts | undefined {
  const { cpu, memory } = { ...elasticTotalsIn(resources?.requests), ...elasticTotalsIn(resources?.limits) };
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

/** The `gocrane.io/*` request that a pod's spec states. */
export const statedElasticRequest = (spec: PodSpec | undefined): ElasticTotals => requestWith(spec, statedAmounts);

/** The request that covers a record. CPU is rounded up once per pod, so small sidecars do not cost a core each. */
export const recordedElasticRequest = (spec: PodSpec | undefined, record: ElasticRecord): ElasticTotals =>
  requestWith(spec, ({ name }) => recordedAmounts(record.get(name)));

export const ELASTIC_RECORD = annotation<ElasticRecord>(ELASTIC_ANNOTATION, {
  parse: (text) => {
    const entries = Object.entries(JSON.parse(text) as Record<string, ResourceRequirements>);
    return entries.every(([, resources]) => isRecord(resources)) ? new Map(entries) : undefined;
  },
  format: (record) => JSON.stringify(Object.fromEntries(record)),
});

/** Anyone can write the annotation, so it is used only if it adds up to exactly the pod's `gocrane.io/*` request. */
export function elasticRecordOf({ metadata, spec }: Pod): ElasticRecord | undefined {
  const record = ELASTIC_RECORD.read(metadata);
  if (record === undefined) return undefined;
  try {
    const [recorded, stated] = [recordedElasticRequest(spec, record), statedElasticRequest(spec)];
    return !isZeroTotals(stated) && RESOURCES.every((name) => recorded[name] === stated[name]) ? record : undefined;
  } catch {
    // The record has an invalid quantity.
    return undefined;
  }
}

/** In an elastic pod, a container without any resources is limited to the pod's elastic request. */
function defaultAmounts({ resources }: Container, request: ElasticTotals): ElasticAmounts | undefined {
  if (RESOURCES.some((name) => (resources?.requests?.[name] ?? resources?.limits?.[name]) != null)) return undefined;
  return { cpuLimitMillis: request.cpu || undefined, memoryLimitBytes: request.memory || undefined };
}

const lower = (a: number | undefined, b: number | undefined) => (a && b ? Math.min(a, b) : a || b || undefined);

/** The amounts by container name, or none if the pod is not elastic. They never exceed a container's native limit. */
export function elasticAmountsOf(pod: Pod): ReadonlyMap<string, ElasticAmounts> {
  const request = statedElasticRequest(pod.spec);
  if (isZeroTotals(request)) return NOT_ELASTIC;
  const record = elasticRecordOf(pod);
  const byName = new Map<string, ElasticAmounts>();
  for (const container of allContainers(pod.spec)) {
    const own = record ? recordedAmounts(record.get(container.name)) : statedAmounts(container);
    const amounts = own ?? defaultAmounts(container, request);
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

export type ContainerRole = "regular" | "sidecar" | "init";

/** The most that a pod's containers need at any one time. Each init container runs beside the sidecars before it. */
export function podPeak<C extends { readonly role: ContainerRole }>(
  containers: readonly C[],
  amountOf: (container: C) => number,
): number {
  let [running, starting] = [0, 0];
  for (const container of containers) {
    const amount = amountOf(container);
    if (container.role === "init") starting = Math.max(starting, running + amount);
    else running += amount;
  }
  return Math.max(starting, running);
}
