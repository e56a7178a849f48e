import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { chartRules, rulesIn } from "../../scripts/permissions.js";

const MANUAL = readFileSync(new URL("../../docs/reference/security.md", import.meta.url), "utf8");
const RULE = '  - apiGroups: [""]\n    resources: [pods]\n    verbs: [list{{ if .a }}, patch{{ end }}]\n';
const role = (rules: string) => `kind: Role\nrules:\n${rules}`;

test("each rule of the chart has its reason, and each role its row in the threat model", () => {
  const templates = [...chartRules().keys()];
  expect(templates).toEqual(expect.arrayContaining(["agent-rbac.yaml", "controller-rbac.yaml"]));
  expect(templates.filter((name) => !MANUAL.includes(`templates/${name})`))).toEqual([]);
});

test("a rule is read with its comment and all of its branches", () => {
  expect(rulesIn("a.yaml", role(`  {{- if .b }}\n  # One.\n  # Two.\n${RULE}  {{- end }}\n`))).toEqual([
    {
      scope: "one namespace",
      groups: [""],
      resources: ["pods"],
      names: [],
      verbs: ["list", "patch"],
      reason: "One. Two.",
    },
  ]);
});

test("the hooks' roles hold for the whole cluster, and a role of no known kind is refused", () => {
  const hooks = ["agent-removal.yaml", "clean-up.yaml"].flatMap((name) => chartRules().get(name));
  expect(new Set(hooks.map((rule) => rule?.scope))).toEqual(new Set(["cluster"]));
  expect(() => rulesIn("a.yaml", `{{ include "other" . }}\nrules:\n  # One.\n${RULE}`)).toThrow('its "kind:"');
});

test("a rule without a comment of its own, or in another form, is refused", () => {
  expect(() => rulesIn("a.yaml", role(`  # One.\n${RULE}${RULE}`))).toThrow("a.yaml: give the rule on pods a comment");
  expect(() => rulesIn("a.yaml", role("  # One.\n  - { verbs: [get] }\n"))).toThrow("begin each rule with");
});
