import type { PlacementPreview } from "../../../extender/preview.js";
import type { NodeVerdict } from "../../placement/explain.js";
import { meaningOf } from "../../placement/metric-name.js";
import { percent } from "../../units/percent.js";
import { RESOURCES, type Resource } from "../../units/resources.js";
import { printLines, printTable } from "../output.js";

const NUMBERS = ["LOAD SCORE", "HOT PENALTY", "SCORE"];
const HEAD = ["NODE", "FITS", "CPU", "+RECENT", "+POD", "MEMORY", "+RECENT", "+POD", ...NUMBERS];
/** The table shows these. */
const SHOWN_CODES = new Set(["Load", "Hot", "NoPriorities"]);

/** The policy's first usable metric of the resource: with Crane's policy, the five-minute average. */
function loadCells({ load }: NodeVerdict, resource: Resource): string[] {
  const first = load.find(({ metric }) => meaningOf(metric)?.resource === resource);
  return [first?.measured, first?.recent || undefined, first?.incoming || undefined].map((share) =>
    share === undefined ? "-" : percent(share),
  );
}

export async function printPlacement({ estimate, verdicts }: PlacementPreview): Promise<void> {
  const rows = verdicts.map((verdict) => [
    verdict.node,
    verdict.fits ? "yes" : "no",
    ...RESOURCES.flatMap((resource) => loadCells(verdict, resource)),
    verdict.loadScore,
    verdict.hotPenalty,
    verdict.score,
  ]);
  await printTable("table", { head: HEAD, rows, alignRight: HEAD.slice(2) });
  const notes = verdicts.flatMap(({ node, reasons }) =>
    reasons.filter(({ code }) => !SHOWN_CODES.has(code)).map(({ message }) => `${node}: ${message}`),
  );
  printLines(["", ...[estimate.message, ...notes].map((line) => `  - ${line}`)]);
}
