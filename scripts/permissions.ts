// The chart's RBAC rules, read from the templates' text: no one rendering has them all.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "yaml";
import { CHART } from "./manifests.js";

export interface Rule {
  readonly scope: "cluster" | "one namespace";
  readonly groups: readonly string[];
  readonly resources: readonly string[];
  readonly names: readonly string[];
  readonly verbs: readonly string[];
  readonly reason: string;
}

const TEMPLATES = join(CHART, "templates");
const RULE = /((?:^ {2}# .*\n)*)(^ {2}- (?:apiGroups|nonResourceURLs):.*\n(?: {4}.*\n)*)/gm;

const SCOPES: Record<string, Rule["scope"] | undefined> = { ClusterRole: "cluster", Role: "one namespace" };

/** Puts in the helper that begins a hook's role, since it holds the kind. */
function withRoleHeads(template: string) {
  const helpers = readFileSync(join(TEMPLATES, "_hooks.tpl"), "utf8");
  const [, head = ""] = /define "davit\.hookRole".*?\n(.*?)^\{\{- end \}\}/ms.exec(helpers) ?? [];
  return template.replaceAll(/^\{\{ include "davit\.hookRole".*\n/gm, () => head);
}

/** Keeps every branch, and what an action can be seen to give. */
const withoutActions = (template: string) =>
  template
    .replaceAll(/^ *\{\{.*\}\}\n/gm, "")
    .replaceAll(/\{\{ (?:if [^}]*|end) \}\}/g, "")
    .replaceAll(/\{\{[^}]*ternary "(\w+)" "(\w+)" \}\}/g, "$1 or $2")
    .replaceAll(/\{\{ printf "%s([^"]*)".*?\}\}/g, "…$1")
    .replaceAll(/\{\{ \$(\w+) \}\}/g, (_, name) => new RegExp(`\\$${name} := "(.*?)"`).exec(template)?.[1] ?? "…")
    .replaceAll(/\{\{.*?\}\}/g, "…");

/** Throws for a rule that has no comment directly above it, or that is not written like the others. */
export function rulesIn(name: string, template: string): Rule[] {
  const roles = withoutActions(withRoleHeads(template))
    .split(/^---$/m)
    .filter((document) => /\bverbs"?:/.test(document));
  return roles.flatMap((role) => {
    const scope = SCOPES[/^kind: (\w+)$/m.exec(role)?.[1] ?? ""];
    if (scope === undefined) throw new Error(`${name}: give each role its "kind:", so that the manual has its scope`);
    const found = [...role.matchAll(RULE)];
    if (found.length !== role.match(/\bverbs"?:/g)?.length) {
      throw new Error(`${name}: begin each rule with "  - apiGroups:", so that the manual lists it`);
    }
    return found.map(([, comment = "", text = ""]): Rule => {
      const [rule] = parse(text) as [Record<string, string[] | undefined>];
      const { apiGroups: groups = [], resources = rule.nonResourceURLs ?? [], resourceNames = [], verbs = [] } = rule;
      const reason = comment.replaceAll(/\s*^ {2}# /gm, " ").trim();
      if (reason === "") throw new Error(`${name}: give the rule on ${resources.join(", ")} a comment with its reason`);
      return { scope, groups, resources, names: resourceNames, verbs, reason };
    });
  });
}

/** By the name of each template that has any. */
export function chartRules(): Map<string, Rule[]> {
  const names = readdirSync(TEMPLATES).sort();
  const all = names.map((name) => [name, rulesIn(name, readFileSync(join(TEMPLATES, name), "utf8"))] as const);
  return new Map(all.filter(([, rules]) => rules.length > 0));
}
