// The expected figures are answers recorded from gocrane/crane-scheduler (Apache-2.0) at commit c2c05338a5d7.
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { readNodeLoad } from "../../../src/decisions/placement/annotations.js";
import { explainNode } from "../../../src/decisions/placement/explain.js";
import { formatTime } from "../../../src/units/time.js";
import { TimeZone } from "../../../src/units/zone.js";
import { validateObject } from "../../../src/decisions/validate/validate.js";
import { NOW, policyWith } from "../../support/placement.js";
import { hasReferenceData, referencePath } from "../../support/reference-data.js";

function judge(annotations: Record<string, any>, spec: object, enabled: boolean, exempt = false) {
  const texts = Object.entries(annotations).map(([key, { raw, value, ageSeconds }]) => [
    key,
    raw ?? `${value},${formatTime(NOW - ageSeconds)}`,
  ]);
  const node = readNodeLoad(
    { metadata: { name: "node-1", annotations: Object.fromEntries(texts) } },
    TimeZone.UTC,
    NOW,
  );
  return explainNode(node, [], { exempt }, policyWith({ ...spec, estimate: { enabled } }), NOW);
}

test.each([
  { loads: [0.3, 0.4, 0.5, 0.45, 0.5, 0.55], hot: 0, fits: true, score: 52 },
  { loads: [0.3, 0.4, 0.5, 0.45, 0.5, 0.55], hot: 3, fits: true, score: 22 },
  { loads: [0.65, 0.7, 0.9, 0.6, 0.6, 0.62], hot: 4, fits: true, score: 0 },
  { loads: [0.65001, 0.4, 0.5, 0.45, 0.5, 0.55], hot: 0, fits: false, score: 49 },
  { loads: [0.8, 0.8, 0.8, 0.8, 0.8, 0.8], hot: 0, fits: false, score: 19 },
])("loads $loads at hot value $hot score $score", ({ loads, hot, fits, score }) => {
  const names = [...policyWith().metrics.map(({ name }) => name), "node_hot_value"];
  const annotations = Object.fromEntries(
    [...loads, hot].map((value, index) => [names[index], { value, ageSeconds: 30 }]),
  );
  expect(judge(annotations, {}, false)).toMatchObject({ fits, score });
});

describe.skipIf(!hasReferenceData)("every recorded case", () => {
  const golden = () => JSON.parse(readFileSync(referencePath("golden", "crane-scheduler.json"), "utf8"));

  test.each([false, true])("agrees with estimates enabled: %s, but for what Crane gets wrong", (enabled) => {
    const { policies, cases } = golden();
    const usable = cases.filter(({ policy }) => validateObject(policies[policy])?.errors.length === 0);
    expect(cases.length - usable.length).toBe(1);
    for (const {
      name,
      policy,
      annotations,
      ownerKind,
      fits,
      score,
      rejectedBy,
      differsIn = [] as string[],
    } of usable) {
      const result = judge(annotations, policies[policy].spec, enabled, ownerKind === "DaemonSet");
      expect.soft(result.score === score, name).toBe(!differsIn.includes("score"));
      expect.soft(result.fits === fits && result.rejectedBy === rejectedBy, name).toBe(!differsIn.includes("fits"));
    }
  });
});
