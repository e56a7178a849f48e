import type { PlacementPreview } from "../../../extender/preview.js";
import { describeShares } from "../../api/topology/topology-request.js";
import type { NodeVerdict } from "../../decisions/placement/explain.js";
import { meaningOf } from "../../decisions/placement/metric-name.js";
import { RESOURCES, type Resource } from "../../units/resources.js";
import { percent } from "../../units/text.js";
import { printLines, printTable } from "../output.js";

const HEAD = ["NODE", "FITS", "CPU", "+RECENT", "+POD", "MEMORY", "+RECENT", "+POD", "LOAD SCORE", "HOT PENALTY"];
/** The table shows these. */
const SHOWN_CODES = new Set(["Load", "Hot", "NoPriorities", "Zones"]);

/** The policy's first usable metric of the resource: with Crane's policy, the five-minute average. */
function loadCells({ load }: NodeVerdict, resource: Resource): string[] {
  const first = load.find(({ metric }) => meaningOf(metric)?.resource === resource);
  return [first?.measured, first?.recent || undefined, first?.incoming || undefined].map((share) =>
    share === undefined ? "-" : percent(share),
  );
}

const zoneCells = ({ zones }: NodeVerdict): string[] =>
  [zones?.free, zones?.chosen].map((shares) => (shares === undefined ? "-" : describeShares(shares)));

export async function printPlacement({ estimate, verdicts }: PlacementPreview): Promise<void> {
  const zoned = verdicts.some(({ zones }) => zones !== undefined);
  const rows = verdicts.map((verdict) => [
    verdict.node,
    verdict.fits ? "yes" : "no",
    ...RESOURCES.flatMap((resource) => loadCells(verdict, resource)),
    verdict.loadScore,
    verdict.hotPenalty,
    ...(zoned ? [verdict.zones?.score ?? "-", verdict.score, ...zoneCells(verdict)] : [verdict.score]),
  ]);
  const numbers = [...HEAD.slice(2), "ZONE SCORE", "SCORE"];
  const head = [...HEAD, ...(zoned ? ["ZONE SCORE", "SCORE", "FREE CPUS", "POD GETS"] : ["SCORE"])];
  await printTable("table", { head, rows, alignRight: numbers });
  const notes = verdicts.flatMap(({ node, reasons }) =>
    reasons.filter(({ code }) => !SHOWN_CODES.has(code)).map(({ message }) => `${node}: ${message}`),
  );
  printLines(["", ...[estimate.message, ...notes].map((line) => `  - ${line}`)]);
}
