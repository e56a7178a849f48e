import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";

const TEMPLATES = new URL("../../manifests/chart/templates/", import.meta.url);
const MANUAL = readFileSync(new URL("../../docs/security.md", import.meta.url), "utf8");
const roles = readdirSync(TEMPLATES)
  .filter((name) => name.endsWith(".yaml"))
  .map((name) => ({ name, text: readFileSync(new URL(name, TEMPLATES), "utf8") }))
  .filter(({ text }) => /\bverbs:/.test(text));

test("the chart's roles are found", () => {
  expect(roles.map(({ name }) => name)).toEqual(expect.arrayContaining(["agent-rbac.yaml", "controller-rbac.yaml"]));
});

test.each(roles)("each rule of $name has its reason, above it or in the manual", ({ name, text }) => {
  const lines = text.split("\n").filter((line) => !/^\s*\{\{.*\}\}$/.test(line));
  const starts = lines.flatMap((line, at) => (/^ {2}- (apiGroups|nonResourceURLs):/.test(line) ? [at] : []));
  expect(starts).toHaveLength(text.match(/\bverbs:/g)!.length);
  const row = MANUAL.split("\n").find((line) => line.includes(`templates/${name})`));
  expect(row).toBeDefined();
  const uncommented = starts.filter((at) => !/^\s*# \S/.test(lines[at - 1]));
  const resources = uncommented.flatMap((at) => /\[(.*)\]/.exec(lines[at + 1])![1].split(", "));
  const named = resources.map((each) => each.replace(/.*"%s(.*?)".*/, "*$1").replaceAll('"', ""));
  expect(named.filter((each) => !row!.includes(`\`${each}\``))).toEqual([]);
});
