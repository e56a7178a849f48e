import { expect, test } from "vitest";
import { mergeKills } from "../../src/controllers/recommender/oom-kills.js";
import { planRule } from "../../src/controllers/recommender/plan.js";
import { selects } from "../../src/controllers/recommender/selection.js";
import { viewRecommendation } from "../../src/controllers/recommender/stored.js";
import { viewWorkload } from "../../src/controllers/recommender/views.js";

const JOBS = { apiVersion: "batch/v1", kind: "Job" };
const CRON_JOBS = { apiVersion: "batch/v1", kind: "CronJob" };
const rule = (spec: object) => ({
  metadata: { name: "rule" },
  spec: { resourceSelectors: [JOBS], namespaceSelector: { any: true }, recommenders: [{ name: "Resource" }], ...spec },
});
const job = viewWorkload({
  ...JOBS,
  metadata: {
    namespace: "shop",
    name: "report-1",
    labels: { team: "a" },
    ownerReferences: [{ ...CRON_JOBS, name: "report", uid: "1", controller: true }],
  },
});

test.each([
  { name: "any namespace", spec: {}, selected: true },
  { name: "any beside other names", spec: { namespaceSelector: { any: true, matchNames: ["other"] } }, selected: true },
  { name: "other namespaces", spec: { namespaceSelector: { matchNames: ["other"] } }, selected: false },
  { name: "no namespace", spec: { namespaceSelector: {} }, selected: false },
  {
    name: "name and labels",
    spec: { resourceSelectors: [{ ...JOBS, name: "report-1", labelSelector: { matchLabels: { team: "a" } } }] },
    selected: true,
  },
  {
    name: "labels but another name",
    spec: { resourceSelectors: [{ ...JOBS, name: "report", labelSelector: { matchLabels: { team: "a" } } }] },
    selected: false,
  },
  { name: "its CronJob too", spec: { resourceSelectors: [JOBS, CRON_JOBS] }, selected: false },
  { name: "another recommender", spec: { recommenders: [{ name: "Volume" }] }, selected: false },
])("a rule with $name: selected is $selected", ({ spec, selected }) => {
  const plan = planRule(rule(spec), undefined).plan!;
  expect(plan.assignments.some((assignment) => selects(plan, assignment, job))).toBe(selected);
});

test("a rule's settings override the file's key by key, and leak to no other rule", () => {
  const config = { profile: "safe", "oom-bump-ratio": "2" };
  const configuration = { recommenders: [{ name: "Resource", acceptedResources: [JOBS], config }] };
  const own = rule({ recommenders: [{ name: "Resource", config: { profile: "economy" } }] });
  expect(planRule(own, configuration).plan?.assignments[0].settings).toMatchObject({
    profile: "economy",
    oomBumpRatio: 2,
  });
  expect(planRule(rule({}), configuration).plan?.assignments[0].settings).toMatchObject({
    profile: "safe",
    oomBumpRatio: 2,
  });
});

test("a recommender with a bad setting disables only itself", () => {
  const recommenders = [{ name: "HPA", config: { predictable: "maybe" } }, { name: "Replicas" }];
  const { plan, problems } = planRule(rule({ recommenders }), undefined);
  expect(plan?.assignments.map(({ recommender }) => recommender)).toEqual(["Replicas"]);
  expect(problems).toEqual([{ code: "InvalidConfig", message: expect.stringContaining("[0].config: predictable") }]);
});

test("a crash loop leaves one kill per size, and old kills expire", () => {
  const kill = (time: number, limitBytes: number) => ({ pod: `p${time}`, container: "app", time, limitBytes });
  expect(mergeKills([kill(5, 4), kill(10, 1), kill(30, 1), kill(20, 2)], 10)).toEqual([kill(30, 1), kill(20, 2)]);
});

test.each([
  ["shop", true],
  ["crane-system", true],
  ["tenant", false],
])("advice about shop that is stored in %s counts: %s", (namespace, counts) => {
  const object = { metadata: { namespace }, spec: { type: "Resource", targetRef: { namespace: "shop" } } };
  expect(viewRecommendation(object, "crane-system") !== undefined).toBe(counts);
});
