import { ELASTIC_RESOURCES } from "../../api/names.js";
import { allContainers, templateOf, type Container, type KubeObject, type Pod } from "../../api/kubernetes/objects.js";
import type { Reason } from "../../api/reason.js";
import { RESOURCES } from "../../units/resources.js";
import { printLines, printTable } from "../output.js";

interface Column {
  readonly resource: string;
  readonly side: "requests" | "limits";
  readonly title: string;
}

const NATIVE_COLUMNS = RESOURCES.flatMap((resource) =>
  (["requests", "limits"] as const).map((side): Column => ({
    resource,
    side,
    title: `${resource} ${side.slice(0, -1)}`,
  })),
);

/** Lent capacity has one column each, since its request equals its limit, and only where the pod has any. */
function columnsFor(containers: readonly Container[]): Column[] {
  const lent = Object.values(ELASTIC_RESOURCES)
    .filter((resource) => containers.some(({ resources }) => resources?.limits?.[resource] != null))
    .map((resource): Column => ({ resource, side: "limits", title: resource }));
  return [...NATIVE_COLUMNS, ...lent];
}

function containersOf(object: Pod): Container[] {
  const spec = object.kind === "Pod" ? object.spec : templateOf(object as KubeObject)?.spec;
  return allContainers(spec);
}

function row(columns: readonly Column[], before: Container, after: Container | undefined): string[] {
  const cells = columns.map(({ resource, side }) => {
    const [from, to] = [before, after].map((container) => String(container?.resources?.[side]?.[resource] ?? "-"));
    return from === to ? `${from}` : `${from} -> ${to}`;
  });
  return [before.name, ...cells];
}

/** A pod's or a workload's resources before and after admission, and why. */
export async function printComparison(
  before: KubeObject,
  after: KubeObject,
  reasons: readonly Reason[],
): Promise<void> {
  const { namespace = "default", name, generateName } = before.metadata;
  printLines([`${before.kind} ${namespace}/${name ?? `${generateName}*`}`, ""]);
  const admitted = containersOf(after);
  const columns = columnsFor([...containersOf(before), ...admitted]);
  await printTable("table", {
    head: ["CONTAINER", ...columns.map(({ title }) => title.toUpperCase())],
    rows: containersOf(before).map((container, index) => row(columns, container, admitted[index])),
  });
  printLines(["", ...reasons.map(({ message }) => `  - ${message}`)]);
}
