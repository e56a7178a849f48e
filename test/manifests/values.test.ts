import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { CHART } from "../../scripts/manifests.js";
import { DEFAULT_SCHEDULER_POLICY, SchedulerPolicySchema } from "../../src/api/scheduler/policy.js";

const values = parse(readFileSync(join(CHART, "values.yaml"), "utf8"));

test("the chart's default policy is the commands' default", () => {
  expect(SchedulerPolicySchema.parse({ spec: values.schedulerPolicy })).toEqual(DEFAULT_SCHEDULER_POLICY);
});
