import { expect, test } from "vitest";
import { readTuning, toleranceOf } from "../../../src/decisions/autoscale/hpa/tuning.js";
import { Findings } from "../../../src/decisions/validate/findings.js";
import { checkHpaTuning, TUNING_ANNOTATIONS } from "../../../src/decisions/validate/ehpa.js";

const [PERIOD, TOLERANCE, UP, DOWN] = TUNING_ANNOTATIONS;
const DEFAULTS = { periodSeconds: 15, tolerance: 0.1, scaleUp: undefined, scaleDown: undefined };

test.each([
  [undefined, {}],
  [{ [PERIOD]: "5" }, { periodSeconds: 5 }],
  [{ [PERIOD]: "1m30s" }, { periodSeconds: 90 }],
  [
    { [TOLERANCE]: "0", [UP]: "1.5", [DOWN]: ".5" },
    { tolerance: 0, scaleUp: 1.5, scaleDown: 0.5 },
  ],
])("%j is read", (annotations, expected) => {
  expect(readTuning(annotations)).toEqual({ ...DEFAULTS, ...expected, problems: [] });
});

test.each([
  [PERIOD, "4s"],
  [PERIOD, "2h"],
  [PERIOD, "soon"],
  [PERIOD, ""],
  [TOLERANCE, "10"],
  [TOLERANCE, "-0.1"],
  [TOLERANCE, ""],
  [UP, "1"],
  [UP, "Infinity"],
  [DOWN, "0"],
  [DOWN, "2"],
])("%s: %j is refused, and the engine would use the default", (name, value) => {
  const findings = new Findings();
  checkHpaTuning({ [name]: value }, findings);
  expect(findings.errors).toEqual([
    expect.stringContaining(`metadata.annotations[${name}]: "${value}" cannot be used; write`),
  ]);
  expect(readTuning({ [name]: value })).toMatchObject(DEFAULTS);
});

test("a direction's tolerance wins over the annotation", () => {
  const tuning = readTuning({ [TOLERANCE]: "0.2" });
  expect(toleranceOf({ scaleUp: { tolerance: "50m" } }, tuning)).toEqual({ up: 0.05, down: 0.2 });
});
