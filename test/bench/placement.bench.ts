// Replays real traces as pods that arrive in bursts on simulated clusters. docs/reference/placement-replay.md has the method.
import { DAY } from "../../src/units/duration.js";
import { referenceRows } from "../cluster/harness/history-rows.js";
import { hasReferenceData } from "../support/reference-data.js";
import { report } from "./figures.js";
import { crane } from "./placement/crane.js";
import { davit } from "./placement/davit.js";
import { requestsAlone, type MethodFactory } from "./placement/method.js";
import { emptyOutcome, replay, type Outcome } from "./placement/replay.js";
import { CLUSTERS, scenariosOf, type Scenario } from "./placement/scenario.js";
import { HISTORY_SECONDS, REPLAYED_SECONDS, workloadsOf, type Workload } from "./placement/workloads.js";

const TRACES = ["bitbrains-fast.csv.gz", "bitbrains-rnd.csv.gz", "google-2011.csv.gz"];
const MAX_RATIO = 0.5;
const HEADINGS = ["node-h above 80%", "ratio to Crane", "pods placed", "mean wait", "mean CPU"];

const printRow = (name: string, cells: readonly string[]) =>
  console.log(name.padEnd(28) + cells.map((cell, at) => cell.padStart(HEADINGS[at].length + 2)).join(""));

const outcomeOf = (scenarios: readonly Scenario[], method: MethodFactory) =>
  scenarios.reduce((sum, scenario) => replay(scenario, method, sum), emptyOutcome());

function printOutcome(name: string, outcome: Outcome, baseline: Outcome): void {
  printRow(name, [
    outcome.overloadedNodeHours.toFixed(1),
    (outcome.overloadedNodeHours / baseline.overloadedNodeHours).toFixed(2),
    String(outcome.placed),
    `${(outcome.waitSeconds / outcome.placed).toFixed(1)} s`,
    `${((100 * outcome.usedNodeHours) / outcome.nodeHours).toFixed(1)}%`,
  ]);
}

function compareOn(workloads: readonly Workload[], { nodes, seeds }: (typeof CLUSTERS)[number]): void {
  const scenarios = scenariosOf(
    workloads,
    nodes,
    Array.from({ length: seeds }, (_, index) => index + 1),
  );
  const byRequests = outcomeOf(scenarios, requestsAlone);
  const byCrane = outcomeOf(scenarios, crane);
  const byDavit = outcomeOf(scenarios, davit({ isAdvised: true }));
  const { offered, nodeHours, crowdedNodeHours } = byRequests;
  const crowded = `${((100 * crowdedNodeHours) / nodeHours).toFixed(1)}% of the time`;
  console.log(
    `\n${nodes} nodes: ${offered} pods in ${nodeHours.toFixed(0)} node-hours; above 80% as a whole ${crowded}`,
  );
  printRow("", HEADINGS);
  printOutcome("requests alone", byRequests, byCrane);
  printOutcome("Crane", byCrane, byCrane);
  printOutcome("davit", byDavit, byCrane);
  printOutcome("davit, no Recommendations", outcomeOf(scenarios, davit({ isAdvised: false })), byCrane);
  const ratio = byDavit.overloadedNodeHours / byCrane.overloadedNodeHours;
  report(`${ratio.toFixed(2)} of Crane's node-hours above 80% (target: at most ${MAX_RATIO})`, ratio <= MAX_RATIO);
  report(`${byDavit.placed} pods placed (target: Crane's ${byCrane.placed} or more)`, byDavit.placed >= byCrane.placed);
}

if (hasReferenceData) {
  const end = HISTORY_SECONDS + REPLAYED_SECONDS;
  const workloads = workloadsOf(referenceRows({ files: TRACES, days: end / DAY, end }));
  for (const cluster of CLUSTERS) compareOn(workloads, cluster);
} else {
  console.log("skipped: set DAVIT_REFERENCE_DATA to the folder that holds traces/");
}
