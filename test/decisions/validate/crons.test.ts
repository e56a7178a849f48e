import { describe, expect, test } from "vitest";
import { checkCrons } from "../../../src/decisions/validate/crons.js";
import { Findings } from "../../../src/decisions/validate/findings.js";
import { validateObject } from "../../../src/decisions/validate/validate.js";

const scaleTargetRef = { apiVersion: "extensions/v1beta1", kind: "Deployment", name: "web" };
const lines = ({ errors, warnings }: Findings) => [
  ...errors.map((e) => `error ${e}`),
  ...warnings.map((w) => `warn ${w}`),
];

describe("windows", () => {
  const RULE = { name: "day", start: "0 9 ? * *", end: "0 6 ? * *", targetReplicas: 5 };
  function check(...changes: object[]) {
    const findings = new Findings();
    const crons = changes.map((change) => ({ ...RULE, ...change }));
    checkCrons({ scaleTargetRef, minReplicas: 2, maxReplicas: 10, crons }, findings);
    return lines(findings);
  }

  test("overnight, unnamed and day-long windows pass", () => {
    expect(check({}, { name: undefined, timezone: "Local" }, { name: undefined, start: "0 6 * * 1-5" })).toEqual([]);
  });

  test.each([
    [[{ start: "" }], "error spec.crons[0].start: is empty"],
    [[{ timezone: "Beijing" }], "error spec.crons[0].timezone"],
    [[{}, { start: "0 1 * * *" }], 'error spec.crons[1].name: "day" is also'],
    [[{ name: "a.b" }, { name: "A/B" }], "error spec.crons[1]: repeats spec.crons[0]"],
    [[{ end: "0 0 30 2 *" }], "error spec.crons[0].end: never comes"],
    [[{ start: "0 0 25 12 *", excludeDates: ["12-25"] }], "error spec.crons[0].start: never comes"],
    [[{ targetReplicas: -1 }], "error spec.crons[0].targetReplicas: -1 is negative"],
    [Array(201).fill({}), "error spec.crons: has 201 rules"],
    [[{ targetReplicas: undefined }], "warn spec.crons[0].targetReplicas: is missing"],
    [[{ targetReplicas: 1 }], "warn spec.crons[0].targetReplicas: 1 is below minReplicas"],
    [[{ targetReplicas: 11 }], "warn spec.crons[0].targetReplicas: 11 is above maxReplicas"],
    [[{ end: "00 09 * * *" }], "warn spec.crons[0].end: comes together with start"],
    [[{ start: "0 9 13 * FRI" }], "warn spec.crons[0].start: names days of the month and of the week"],
  ])("finding %#", (changes, expected) => {
    expect(check(...changes)).toEqual([expect.stringContaining(expected)]);
  });
});

describe("timed jobs", () => {
  const JOB = { name: "up", schedule: "0 */3 * * * ?", targetSize: 3 };
  const check = (spec: object, mode = "false") =>
    lines(
      validateObject({
        apiVersion: "autoscaling.stke.com/v1beta1",
        kind: "CronHorizontalPodAutoscaler",
        metadata: { annotations: { "platform.stke/adjust-hpa-min": mode } },
        spec: { scaleTargetRef, jobs: [JOB], ...spec },
      } as any)!,
    );
  const jobs = (...changes: object[]) => ({ jobs: changes.map((change) => ({ ...JOB, ...change })) });
  const target = (reference: object) => ({ scaleTargetRef: { name: "web", ...reference } });

  test("a job to zero replicas passes, and every bad job is reported", () => {
    expect(check(jobs({ targetSize: 0 }))).toEqual([]);
    expect(check(jobs({ schedule: "x" }, { name: "b", schedule: "y" }))).toHaveLength(2);
  });

  test.each([
    [{}, "yes", 'error metadata.annotations["platform.stke/adjust-hpa-min"]: "yes" is not a mode'],
    [jobs({ targetSize: 0 }), "true", "error spec.jobs[0].targetSize: 0 cannot be"],
    [jobs({ targetSize: -1 }), "false", "error spec.jobs[0].targetSize: -1 is negative"],
    [jobs({ name: "" }), "false", "error spec.jobs[0].name: is empty"],
    [jobs({}, {}), "false", 'error spec.jobs[1].name: "up" is also'],
    [jobs({ schedule: "0 9 * * *" }), "false", "has 5 fields; write 6 fields: second"],
    [jobs({ schedule: "0 0 0 31 4 ?" }), "false", "error spec.jobs[0].schedule: never comes"],
    [jobs({ excludeDates: ["May"] }), "false", "error spec.jobs[0].excludeDates[0]"],
    [{ jobs: Array(201).fill(JOB) }, "false", "error spec.jobs: has 201 jobs"],
    [{ excludeDates: ["* * * 15 11 *"] }, "false", "error spec.excludeDates[0]"],
    [{ timezone: "Beijing" }, "false", "error spec.timezone"],
    [target({ kind: "DaemonSet" }), "false", "error spec.scaleTargetRef.kind: a DaemonSet has no replicas"],
    [target({ kind: "HorizontalPodAutoscaler" }), "true", "error spec.scaleTargetRef.kind: is an autoscaler"],
    [target({ kind: "Rollout" }), "false", "error spec.scaleTargetRef.apiVersion: is missing"],
    [target({ kind: "Deployment", name: "" }), "false", "error spec.scaleTargetRef.name: is empty"],
    [jobs(), "false", "warn spec.jobs: is empty"],
    [jobs({ schedule: "* 0 9 * * ?" }), "false", "warn spec.jobs[0].schedule: runs every second"],
    [jobs({}, { name: "b" }), "false", "warn spec.jobs[1].schedule: is also that of spec.jobs[0]"],
  ])("finding %#", (spec, mode, expected) => {
    expect(check(spec, mode)).toEqual([expect.stringContaining(expected)]);
  });
});
