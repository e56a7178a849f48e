import { expect, test } from "vitest";
import { validateObject } from "../../../src/decisions/validate/validate.js";
import { validateAdmission } from "../../../webhook/validation.js";

const ANALYSIS = { apiVersion: "analysis.crane.io/v1alpha1", metadata: { name: "x" } };
const deployments = { apiVersion: "apps/v1", kind: "Deployment" };
const targetRef = { ...deployments, name: "web" };
const rule = (spec: object) => ({
  ...ANALYSIS,
  kind: "RecommendationRule",
  spec: {
    resourceSelectors: [deployments],
    namespaceSelector: { any: true },
    recommenders: [{ name: "Resource" }],
    ...spec,
  },
});
const configured = (config: object) => rule({ recommenders: [{ name: "Resource", config }] });
const evpa = (...containerPolicies: object[]) => ({
  apiVersion: "autoscaling.crane.io/v1alpha1",
  kind: "EffectiveVerticalPodAutoscaler",
  metadata: { name: "x" },
  spec: { targetRef, resourcePolicy: { containerPolicies } },
});
const policy = (fields: object) => evpa({ containerName: "app", ...fields });
const recommendation = (recommendedValue: string) => ({
  ...ANALYSIS,
  kind: "Recommendation",
  spec: { type: "Resource", targetRef },
  status: { recommendedValue },
});
const configuration = (recommender: object) => ({
  ...ANALYSIS,
  kind: "RecommendationConfiguration",
  recommenders: [{ name: "Resource", ...recommender }],
});
const nested = Array.from({ length: 5000 }).reduce<object>((inner) => ({ inner }), {});

test.each([
  rule({ runInterval: null }),
  configured({ "cpu-request-percentile": "0.9" }),
  policy({ minAllowed: { cpu: 1 }, maxAllowed: { cpu: "1000m", memory: "107374182400m" } }),
  recommendation("resourceRequest:\n  containers:\n  - containerName: app\n    target: {cpu: 1}"),
  configuration({ acceptedResources: [deployments], config: { "oom-protection": false, "oom-bump-ratio": 1.5 } }),
])("a sound $kind passes (%#)", (object) => {
  expect(validateObject(object)).toMatchObject({ errors: [], warnings: [] });
});

test.each<[object, string]>([
  [
    { ...rule({}), apiVersion: "analysis.crane.io/v1" },
    'apiVersion: "analysis.crane.io/v1" is wrong; use analysis.crane.io/v1alpha1',
  ],
  [rule({ runInterval: "daily" }), 'spec.runInterval: "daily" is not a duration; write it like 90s'],
  [rule({ runInterval: "0s" }), 'spec.runInterval: "0s" is under 1s'],
  [rule({ runIntervall: "1h" }), "spec.runIntervall: unknown field; did you mean runInterval?"],
  [rule({ namespaceSelector: undefined }), "spec.namespaceSelector: is required"],
  [
    rule({ namespaceSelector: { matchNames: "shop" } }),
    'spec.namespaceSelector.matchNames: must be a list, not "shop"',
  ],
  [rule({ resourceSelectors: [] }), "spec.resourceSelectors: is empty"],
  [rule({ resourceSelectors: [{ kind: "Deployment" }] }), "spec.resourceSelectors[0].apiVersion: is required"],
  [rule({ resourceSelectors: [{ ...deployments, kind: "deployments" }] }), 'kind: "deployments" is not a kind'],
  [
    rule({
      resourceSelectors: [{ ...deployments, labelSelector: { matchExpressions: [{ key: "a", operator: "=" }] } }],
    }),
    'matchExpressions[0].operator: "=" is not an operator',
  ],
  [
    rule({ recommenders: [{ name: "resource" }] }),
    'spec.recommenders[0].name: "resource" is not a recommender; did you mean Resource?',
  ],
  [
    rule({ recommenders: [{ name: "Resource" }, { name: "Resource" }] }),
    "spec.recommenders[1].name: Resource is listed twice",
  ],
  [rule({ nested }), "nested more than 64 levels"],
  [
    { ...rule({}), metadata: { annotations: { "davit.io/adoption-type": "None" } } },
    "use one of Status, StatusAndAnnotation, Auto",
  ],
  [
    configured({ "cpu-request-percentile": 0.9 }),
    'config.cpu-request-percentile: must be a string; write "0.9" in quotes',
  ],
  [configured({ "cpu-request-percentile": "99" }), 'config: cpu-request-percentile: "99"'],
  [policy({ mode: "Never" }), 'containerPolicies[0].mode: "Never" is not allowed; use one of Auto, Off'],
  [
    policy({ minAllowed: { cpu: "2" }, maxAllowed: { cpu: "500m" } }),
    "minAllowed.cpu: 2 is above maxAllowed; use at most 500m",
  ],
  [policy({ maxAllowed: { memory: "512m" } }), '"512m" means thousandths of a byte; write 512Mi'],
  [policy({ maxAllowed: { memory: "1GB" } }), 'maxAllowed.memory: "1GB" is not a quantity'],
  [policy({ maxAllowed: { cpu: 0 } }), "maxAllowed.cpu: is zero"],
  [policy({ controlledResources: ["gpu"] }), 'controlledResources[0]: "gpu" is not sized'],
  [evpa({}), "containerPolicies[0].containerName: is required"],
  [
    recommendation("resourceRequest: {containers: [{containerName: app, target: {cpu: lots}}]}"),
    'status.recommendedValue: "lots" is not a quantity',
  ],
  [recommendation("a: ["), "status.recommendedValue: is not YAML"],
])("error %#: $1", (object, message) => {
  expect(validateObject(object)?.errors).toEqual([expect.stringContaining(message)]);
});

test.each<[string, object]>([
  ["selects no namespace", rule({ namespaceSelector: {} })],
  ["did you mean cpu-request-percentile?", configured({ "cpu-request-percentil": "0.9" })],
  ["the last match wins", evpa({ containerName: "app" }, { containerName: "*" })],
  ["accepts nothing", configuration({})],
])("warning: %s", (message, object) => {
  expect(validateObject(object)).toMatchObject({ errors: [], warnings: [expect.stringContaining(message)] });
});

test("other projects' kinds are not judged", () => {
  expect(validateObject({ apiVersion: "supervisor.example/v1", kind: "Recommendation" })).toBeUndefined();
  expect(validateObject(deployments)).toBeUndefined();
});

const faulty = rule({ runInterval: "daily" });
test.each([
  { name: "a new faulty object", object: faulty, old: null, denied: true },
  {
    name: "an edit that leaves the fault",
    object: rule({ runInterval: "daily", recommenders: [] }),
    old: faulty,
    denied: true,
  },
  {
    name: "a label on a faulty object",
    object: { ...faulty, metadata: { labels: { a: "b" } } },
    old: faulty,
    denied: false,
  },
  {
    name: "a faulty object on its way out",
    object: { ...faulty, metadata: { deletionTimestamp: "now" } },
    old: rule({}),
    denied: false,
  },
  { name: "a status that an edit breaks", object: recommendation("["), old: recommendation(""), denied: true },
])("admission of $name: denied is $denied", ({ object, old, denied }) => {
  expect(validateAdmission(object, old).denial !== undefined).toBe(denied);
});
