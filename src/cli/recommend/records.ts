import type { Amounts } from "../../units/resources.js";
import type { Table } from "../output.js";
import type { RecommendedContainer } from "./advice.js";

/** What is unknown is null, never zero. */
function inCoresAndBytes({ cpu, memory }: Amounts) {
  return { cpuCores: cpu === undefined ? null : cpu / 1000, memoryBytes: memory ?? null };
}

/** One element of the JSON and YAML output. */
export function toRecord({ namespace, kind, workload, container, replicas, requests, advice }: RecommendedContainer) {
  const { target, lowerBound, upperBound, uncappedTarget } = advice;
  return {
    namespace,
    kind: kind ?? null,
    workload,
    container,
    ...inCoresAndBytes(target),
    current: inCoresAndBytes(requests),
    replicas: replicas ?? null,
    ...(lowerBound && { lowerBound: inCoresAndBytes(lowerBound) }),
    ...(upperBound && { upperBound: inCoresAndBytes(upperBound) }),
    ...(uncappedTarget && { uncappedTarget: inCoresAndBytes(uncappedTarget) }),
    peakMemoryBytes: advice.peakMemoryBytes ?? null,
    confidence: advice.confidence ?? null,
    reasons: advice.reasons,
  };
}

type ContainerRecord = ReturnType<typeof toRecord>;

const CSV_COLUMNS = {
  namespace: (record) => record.namespace,
  kind: (record) => record.kind,
  workload: (record) => record.workload,
  container: (record) => record.container,
  replicas: (record) => record.replicas,
  cpu_cores: (record) => record.cpuCores,
  memory_bytes: (record) => record.memoryBytes,
  current_cpu_cores: (record) => record.current.cpuCores,
  current_memory_bytes: (record) => record.current.memoryBytes,
  reasons: (record) => record.reasons.map(({ message }) => message).join("; "),
} satisfies Record<string, (record: ContainerRecord) => unknown>;

export function toCsvTable(containers: readonly RecommendedContainer[]): Table {
  const columns = Object.values(CSV_COLUMNS);
  const rows = containers.map(toRecord).map((record) => columns.map((cellOf) => cellOf(record)));
  return { head: Object.keys(CSV_COLUMNS), rows };
}
