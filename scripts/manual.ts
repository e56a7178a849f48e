// The pages of the manual that are written from the schemas and the commands.
import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { DAVIT_KINDS, type DavitKind } from "../src/api/kinds.js";
import { shippedSchema } from "../src/doctor/crds.js";
import { fieldsOf, type SchemaField, type SchemaNode } from "../src/doctor/schema-fields.js";
import { chartRules, type Rule } from "./permissions.js";

const code = (value: unknown) => `\`${typeof value === "string" && value !== "" ? value : JSON.stringify(value)}\``;
const row = (cells: readonly string[]) => `| ${cells.map((cell) => cell.replaceAll("|", "\\|")).join(" | ")} |`;
const prose = (text = "") => text.replace(/[*<_]/g, "\\$&").replaceAll("\n", " ");
const link = (title: string) => `[${title}](#${title.toLowerCase().replaceAll(" ", "-")})`;

function typeOf(node: SchemaNode): string {
  if (node.enum) return node.enum.map(code).join(", ");
  if (node.items) return `list of ${typeOf(node.items)}`;
  if (node.additionalProperties) return `map of ${typeOf(node.additionalProperties)}`;
  return node.type ?? ("x-kubernetes-int-or-string" in node ? "integer or string" : "any");
}

function fieldRow({ path, node, required }: SchemaField): string {
  const fallback = node.default === undefined ? "" : code(node.default);
  return row([code(path), typeOf(node), required ? "required" : fallback, prose(node.description)]);
}

function kindSection(kind: DavitKind): string {
  const schema = shippedSchema(kind);
  const fields = fieldsOf(schema).filter(({ path }) => !["apiVersion", "kind", "metadata"].includes(path));
  const names = [kind.plural, ...kind.shortNames].map(code).join(" or ");
  // Prettier would pad every row to the longest path, which triples the page.
  return `## ${kind.kind}

${schema.description ? `${prose(schema.description)} ` : ""}${code(kind.apiVersion)}, ${kind.namespaced ? "namespaced" : "cluster-wide"}; ${names} to kubectl.

<!-- prettier-ignore -->
| Field | Type | Default | Meaning |
| --- | --- | --- | --- |
${fields.map(fieldRow).join("\n")}
`;
}

const fieldsPage = () => `# Fields

Written by \`npm run generate\` from the schemas in \`src/api\`. A required field is needed only where its parent is given.
\`[]\` stands for each item of a list, and \`*\` for each key of a map.

${DAVIT_KINDS.map(({ kind }) => `- ${link(kind)}`).join("\n")}

${DAVIT_KINDS.map(kindSection).join("\n")}`;

type CommandHelp = Readonly<Record<"name" | "description" | "help", string>>;

function builtCommands(): CommandHelp[] {
  const script = fileURLToPath(new URL("print-help.js", import.meta.url));
  return JSON.parse(execFileSync(process.execPath, [script], { encoding: "utf8" })) as CommandHelp[];
}

const commandLinePage = (commands: readonly CommandHelp[]) => `# Command line

Written by \`npm run generate\` from each command's \`--help\`. The exit status is 0 on success, 2 for a wrong flag or
unusable input, and 1 for any other failure.

<!-- prettier-ignore -->
| Command | Does |
| --- | --- |
${commands.map((each) => row([link(`davit ${each.name}`), prose(each.description)])).join("\n")}

${commands.map((each) => `## davit ${each.name}\n\n\`\`\`text\n${each.help}\`\`\`\n`).join("\n")}`;

function ruleRow({ scope, groups, resources, names, verbs, reason }: Rule): string {
  const only = names.length > 0 ? `, only ${names.map(code).join(", ")}` : "";
  const group = groups.map((name) => name || "core").join(", ");
  return row([prose(group), resources.map(code).join(", ") + only, verbs.join(", "), scope, reason]);
}

const permissionsSection = ([template, rules]: readonly [
  string,
  readonly Rule[],
]) => `## ${template.replace(/(-rbac)?\.yaml$/, "")}

From [${template}](../../manifests/chart/templates/${template}).

<!-- prettier-ignore -->
| Group | Resources | Verbs | Scope | Reason |
| --- | --- | --- | --- | --- |
${rules.map(ruleRow).join("\n")}
`;

const permissionsPage = () => `# RBAC permissions

Written by \`npm run generate\` from the comment above each RBAC rule in the chart. A rule exists only while its feature is
on, and \`…\` stands for what the chart's values fill in. [Security](security.md#rbac-permissions) says what each role's token is worth.

${[...chartRules()].map(permissionsSection).join("\n")}`;

/** The content of each generated page, by its path. */
export function manualPages(): Map<string, string> {
  const pathOf = (name: string) => fileURLToPath(new URL(`../docs/reference/${name}`, import.meta.url));
  return new Map([
    [pathOf("fields.md"), fieldsPage()],
    [pathOf("permissions.md"), permissionsPage()],
    [pathOf("command-line.md"), commandLinePage(builtCommands())],
  ]);
}
