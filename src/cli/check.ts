import { Command } from "commander";
import { DAVIT_KINDS } from "../api/kinds.js";
import type { ConfigMap } from "../api/kubernetes/objects.js";
import { parseManifests, readManifests } from "../kube/manifest-file.js";
import { checkRego } from "../runtime/rego/check.js";
import { RegoCompiler } from "../runtime/rego/compiler.js";
import { InputError } from "../units/errors.js";
import { VALIDATED_KINDS, validateObject } from "../decisions/validate/validate.js";
import { outputOption, printData, printLines } from "./output.js";

interface Result {
  readonly file: string;
  readonly kind: string | undefined;
  readonly name: string | undefined;
  readonly errors: readonly string[];
  readonly warnings: readonly string[];
}

const EXAMPLES = `
Exits with 2 if anything has an error. Objects of other kinds are passed over.
Rego is compiled with the opa program, if it is on the PATH.

Examples:
  davit check -f rule.yaml evpa.yaml
  kubectl get recommendationrules -o yaml | davit check -f -`;

const compiler = new RegoCompiler();

export function command(): Command {
  return new Command("check")
    .description("validate davit's kinds and policy files, as kubectl apply would")
    .requiredOption("-f, --filename <file...>", "YAML or JSON files; - reads standard input")
    .addOption(outputOption(["text", "json", "yaml"]))
    .addHelpText("after", EXAMPLES)
    .action(check);
}

async function check({ filename, output }: { filename: string[]; output: "text" | "json" | "yaml" }): Promise<void> {
  const results: Result[] = [];
  for (const file of filename) {
    for (const document of await readManifests(file)) results.push(...(await checkDocument(file, document)));
  }
  if (results.length === 0) {
    throw new InputError(`nothing to check in ${filename.join(", ")}; davit checks ${VALIDATED_KINDS.join(", ")}`);
  }
  if (output === "text") printLines(results.flatMap(describe));
  else await printData(output, results);
  const failed = results.filter(({ errors }) => errors.length > 0).length;
  if (failed > 0) throw new InputError(`${failed} of ${results.length} objects have errors`);
}

async function checkDocument(file: string, object: Partial<ConfigMap>): Promise<Result[]> {
  if (object.kind === "ConfigMap") {
    const files = Object.entries(object.data ?? {});
    return (await Promise.all(files.map(([key, text]) => checkEmbedded(`${file}[${key}]`, String(text))))).flat();
  }
  const findings = validateObject(object);
  if (findings === undefined) return [];
  const rego = await checkRego(object, compiler);
  const errors = [...findings.errors, ...rego.errors];
  const warnings = [...findings.warnings, ...rego.warnings];
  const { name, generateName } = object.metadata ?? {};
  if (!(name || generateName) && DAVIT_KINDS.some(({ kind }) => kind === object.kind)) {
    warnings.push("metadata.name: is missing, so kubectl apply would reject the object");
  }
  return [{ file, kind: object.kind, name: typeof name === "string" ? name : undefined, errors, warnings }];
}

/** Policy files reach the cluster inside ConfigMaps, beside files that are not even YAML. */
async function checkEmbedded(file: string, text: string): Promise<Result[]> {
  const kind = VALIDATED_KINDS.find((known) => new RegExp(`\\bkind"?:\\s*["']?${known}\\b`).test(text));
  if (kind === undefined) return [];
  try {
    return (await Promise.all([...parseManifests(text)].map((document) => checkDocument(file, document)))).flat();
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return [{ file, kind, name: undefined, errors: [error.message], warnings: [] }];
  }
}

function describe({ file, kind, name, errors, warnings }: Result): string[] {
  const subject = `${file}: ${kind}${name === undefined ? "" : ` ${name}`}`;
  const lines = [...errors.map((text) => `error: ${text}`), ...warnings.map((text) => `warning: ${text}`)];
  return (lines.length > 0 ? lines : ["ok"]).map((line) => `${subject}: ${line}`);
}
