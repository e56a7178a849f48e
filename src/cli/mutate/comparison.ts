import { templateOf, type Container, type KubeObject, type Pod } from "../../api/objects.js";
import type { Reason } from "../../api/reason.js";
import { RESOURCES } from "../../units/resources.js";
import { printLines, printTable } from "../output.js";

const COLUMNS = RESOURCES.flatMap((resource) => (["requests", "limits"] as const).map((side) => ({ resource, side })));

function containersOf(object: Pod): Container[] {
  const spec = object.kind === "Pod" ? object.spec : templateOf(object as KubeObject)?.spec;
  return [...(spec?.initContainers ?? []), ...(spec?.containers ?? [])];
}

function row(before: Container, after: Container | undefined): string[] {
  const cells = COLUMNS.map(({ resource, side }) => {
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
  await printTable("table", {
    head: ["CONTAINER", ...COLUMNS.map(({ resource, side }) => `${resource} ${side.slice(0, -1)}`.toUpperCase())],
    rows: containersOf(before).map((container, index) => row(container, admitted[index])),
  });
  printLines(["", ...reasons.map(({ message }) => `  - ${message}`)]);
}
