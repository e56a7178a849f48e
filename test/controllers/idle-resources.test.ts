import { expect, test } from "vitest";
import { convertAnalytics } from "../../src/controllers/recommender/analytics-controller.js";
import { viewVolume } from "../../src/controllers/recommender/idle/views.js";
import { coversNamespace, planRule } from "../../src/controllers/recommender/plan.js";
import { validateObject } from "../../src/decisions/validate/validate.js";
import { podRecord } from "../../src/decisions/workloads/pod-record.js";
import { storedRecommendation } from "../../src/decisions/workloads/recommendation.js";

const apiVersion = "analysis.crane.io/v1alpha1";
const NODES = { apiVersion: "v1", kind: "Node" };
const DEPLOYMENTS = { apiVersion: "apps/v1", kind: "Deployment" };
const rule = (spec: object) => ({
  apiVersion,
  kind: "RecommendationRule",
  metadata: { name: "rule" },
  spec: { resourceSelectors: [NODES], namespaceSelector: { any: true }, recommenders: [{ name: "IdleNode" }], ...spec },
});
const analytics = (namespace: string, spec: object = {}) => ({
  apiVersion,
  kind: "Analytics",
  metadata: { namespace, name: "old" },
  spec: { type: "Resource", resourceSelectors: [DEPLOYMENTS], ...spec },
});
const every = (periodSeconds?: number) => ({
  completionStrategy: { completionStrategyType: "Periodical", periodSeconds },
});

test("in a mixed rule each recommender takes its own kinds", () => {
  const recommenders = [{ name: "Resource" }, { name: "IdleNode" }];
  const { plan, problems } = planRule(rule({ resourceSelectors: [NODES, DEPLOYMENTS], recommenders }), undefined);
  expect(plan?.assignments.map(({ selectors }) => selectors)).toEqual([[DEPLOYMENTS], [NODES]]);
  expect(problems).toEqual([]);
});

test("no name in matchNames reaches cluster-scoped targets", () => {
  expect(coversNamespace(planRule(rule({ namespaceSelector: { matchNames: [""] } }), undefined).plan!, "")).toBe(false);
});

test.each([
  ["crane-system", { ...NODES, namespace: "", name: "a" }],
  ["tenant", undefined],
])("a recommendation for a node that is stored in %s is about %o", (namespace, target) => {
  const object = { metadata: { namespace }, spec: { type: "IdleNode", targetRef: { ...NODES, name: "a" } } };
  expect(storedRecommendation(object, "crane-system")?.target).toEqual(target);
});

test("a pod names the claims of its ephemeral volumes too", () => {
  const volumes = [
    { name: "scratch", ephemeral: {} },
    { name: "data", persistentVolumeClaim: { claimName: "kept" } },
    { name: "tmp", emptyDir: {} },
  ];
  expect(podRecord({ metadata: { name: "web" }, spec: { volumes } as object }).claims).toEqual(["web-scratch", "kept"]);
});

test.each([
  ["Bound", false],
  ["Released", true],
  ["Failed", true],
])("a volume in phase %s has lost its claim: %s", (phase, released) => {
  expect(viewVolume({ metadata: {}, status: { phase } }).released).toBe(released);
});

const withConfig = (name: string, config: object) => rule({ recommenders: [{ name, config }] });
test.each([
  [withConfig("IdleNode", { "cpu-usage-utilization": "10" }), "errors", /cpu-usage-utilization: "10" .* like 0\.1/],
  [withConfig("Service", { "net-receive-bytes": "1Ki" }), "errors", /net-receive-bytes: "1Ki" is not a number/],
  [withConfig("Volume", { "unused-for": "a week" }), "errors", /unused-for: .* is not a duration/],
  [withConfig("IdleNode", { "mem-percentile": "0.9" }), "warnings", /did you mean memory-percentile/],
  [rule({ namespaceSelector: { matchNames: ["shop"] } }), "warnings", /selects no Node.*any: true/],
  [rule({ resourceSelectors: [DEPLOYMENTS] }), "warnings", /IdleNode recommender applies to; add .*kind: Node/],
  [rule({ recommenders: [{ name: "Resource" }] }), "warnings", /\[0\]: .*use IdleNode/],
  [analytics("shop", { type: "Resources" }), "errors", /spec\.type: .*did you mean Resource\?/],
  [analytics("shop", every()), "errors", /periodSeconds: Periodical needs/],
  [analytics("shop", { config: { profile: "safe" } }), "warnings", /spec\.config: has no effect/],
  [{ apiVersion, kind: "ConfigSet", configs: [{ properties: { a: "b" } }] }, "warnings", /configs: has no effect/],
] as const)("faulty object %# gets a message that says what to correct", (object, level, message) => {
  expect(validateObject(object)?.[level]).toContainEqual(expect.stringMatching(message));
});

test("an Analytics becomes a rule for its own namespace, without its config", () => {
  expect(convertAnalytics(analytics("shop", { config: { profile: "safe" } }), "crane-system")).toEqual({
    spec: {
      resourceSelectors: [DEPLOYMENTS],
      namespaceSelector: { matchNames: ["shop"] },
      recommenders: [{ name: "Resource" }],
    },
  });
});

test.each([
  [86400, "24h0m0s"],
  [3661, "1h1m1s"],
  [60, "1m0s"],
  [30, "30s"],
])("a period of %i seconds becomes %s", (seconds, runInterval) => {
  expect(convertAnalytics(analytics("shop", every(seconds)), "crane-system")).toMatchObject({ spec: { runInterval } });
});

test.each([
  ["crane-system", { spec: { namespaceSelector: { any: true } } }],
  ["shop", { error: { code: "OutsideNamespace" } }],
])("an Analytics of nodes in %s gives %o", (namespace, conversion) => {
  const nodes = analytics(namespace, { type: "IdleNode", resourceSelectors: [NODES] });
  expect(convertAnalytics(nodes, "crane-system")).toMatchObject(conversion);
});

test("an Analytics without a spec, which Crane's CRD allows, is refused", () => {
  expect(convertAnalytics({ metadata: {} } as never, "crane-system")).toEqual({
    error: { code: "InvalidSpec", message: "spec: is required; add it" },
  });
});
