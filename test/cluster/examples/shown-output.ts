// Blocks that show what davit prints, each with the way to have it printed.
import { formatRecommendedValue } from "../../../src/api/analysis/recommended-value.js";
import { demoNodes } from "../../../src/cli/demo/placement.js";
import { noNodeReason } from "../../../src/decisions/placement/explain-zones.js";
import { IDLE_STEP_SECONDS, checkIdleHistory } from "../../../src/decisions/recommend/idle/history.js";
import { DAY } from "../../../src/units/duration.js";
import { MI } from "../../../src/units/quantity.js";
import { percent } from "../../../src/units/text.js";
import { WEB, type Setting } from "./setting.js";

function placement({ shell }: Setting) {
  const nodes = demoNodes(Date.now() / 1000).filter(({ metadata }) => /busy|idle/.test(metadata.name!));
  const advice = new Map([["app", { target: { cpu: 555, memory: 972 * MI }, reasons: [] }]]);
  const recommendation = {
    apiVersion: "analysis.crane.io/v1alpha1",
    kind: "Recommendation",
    metadata: { namespace: "shop", name: "storefront" },
    spec: { type: "Resource", targetRef: { ...WEB, namespace: "shop", name: "storefront" } },
    status: { recommendedValue: formatRecommendedValue(advice) },
  };
  const input = JSON.stringify({ apiVersion: "v1", kind: "List", items: [...nodes, recommendation] });
  return shell("davit place -f deployment.yaml --snapshot -", { input });
}

function noZoneFits() {
  const free = [
    { zone: "node1", cpus: 3 },
    { zone: "node0", cpus: 2 },
  ];
  const room = { aware: true, inOneZone: 3, inAllZones: 5, zoneSize: 4, free };
  const { code, message } = noNodeReason([["worker-1", room]], { cpus: 4, exempt: false })!;
  return `Warning  ${code}  ${message}\n`;
}

function idleReason() {
  const times = Array.from({ length: (7 * DAY) / IDLE_STEP_SECONDS }, (_, index) => index * IDLE_STEP_SECONDS);
  const threshold = { key: "cpu-usage-utilization", limit: 0.1, percentile: 0.99, format: percent };
  const measured = { threshold, series: { times, values: times.map(() => 0.06) } };
  const { reasons } = checkIdleHistory([measured], { description: "", minHistorySeconds: 6 * DAY, now: 7 * DAY });
  return `${reasons[0].message}\n`;
}

function regoError({ shell }: Setting) {
  const policy = "default abnormal = false\nhour := 12\nabnormal {\n  true\n  hour >= 7, hour < 21\n}\n";
  const input = JSON.stringify({
    apiVersion: "ensurance.crane.io/v1alpha1",
    kind: "NodeQOSEnsurancePolicy",
    metadata: { name: "faulty" },
    spec: { objectiveEnsurances: [{ actionName: "throttle", policy }] },
  });
  return shell("! davit check -f -", { input });
}

type Print = (setting: Setting) => string | Promise<string>;

/** By a pattern that tells the block from the others. What is printed must hold the whole block. */
export const SHOWN_OUTPUT: readonly (readonly [RegExp, Print])[] = [
  [/COST\/MONTH/, ({ shell }) => shell("davit backtest --usage examples/usage.csv")],
  [/REPLICA-HOURS/, ({ printed }) => printed.join("")],
  [/^NODE +FITS/, placement],
  [/NoZoneFits/, noZoneFits],
  [/^cpu-usage-utilization:/, idleReason],
  [/\.policy: line/, regoError],
];

/** Diagrams and formulas, in which there is nothing to run. */
export const ILLUSTRATIONS = [/─▶/, /^[^\n]*( × |^recommendation = )[^\n]*\n$/];
