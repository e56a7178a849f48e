import { expect, test } from "vitest";
import { forecastSpecFor } from "../../src/controllers/node-forecast/template.js";
import { nodeTemplate } from "../support/node-template.js";

const node = {
  metadata: { name: "a.example", labels: { "example.com/host": "h1", odd: 'x"}' } },
  status: { addresses: [{ type: "InternalIP", address: "192.0.2.1" }] },
};
const queryOf = (action) =>
  forecastSpecFor(nodeTemplate(action), node).predictionMetrics?.[0]?.expressionQuery?.expression;

test.each([
  ["{{.metadata.name}}", "a.example"],
  ['{{ index .metadata.labels "example.com/host" }}', "h1"],
  ['{{index .status.addresses 0 "address"}}', "192.0.2.1"],
])("%s is filled in", (action, value) => {
  expect(queryOf(action)).toContain(`instance=~"(${value})(:\\\\d+)?"`);
});

test.each([
  [undefined, "is missing"],
  ["a: [", "not YAML"],
  ["- a", "must be a map"],
  ["predictionWindowSeconds: 3600", "spec.predictionMetrics"],
  [nodeTemplate("{{range .a}}"), "not supported"],
  [nodeTemplate("{{.metadata.nmae}}"), "not a string field of this node"],
  [nodeTemplate("{{.metadata.labels.odd}}"), "could change the query"],
  ["#".repeat(70_000), "shorten"],
])("a faulty template is refused (%#)", (template, message) => {
  expect(() => forecastSpecFor(template, node)).toThrow(message);
});

test("an empty field of the template counts as absent, as it does for the API server", () => {
  const template = `${nodeTemplate()}      percentile:\n`;
  expect(forecastSpecFor(template, node)).toStrictEqual(forecastSpecFor(nodeTemplate(), node));
});
