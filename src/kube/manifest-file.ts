import { createReadStream } from "node:fs";
import { Composer, LineCounter, Parser, type DocumentOptions, type SchemaOptions, type YAMLError } from "yaml";
import { InputError, messageOf, within } from "../units/errors.js";
import { MI } from "../units/quantity.js";
import { checkDepth, checkJsonSize, keepingFirstError, limitedTokens } from "./manifest-limits.js";

const MAX_MANIFEST_BYTES = 256 * MI;

/** YAML as kubectl reads it: with the booleans and octal numbers of YAML 1.1, but times and `1:30` stay text. */
export const KUBECTL_YAML: DocumentOptions & SchemaOptions = {
  version: "1.1",
  logLevel: "silent",
  customTags: (tags) =>
    tags.filter((tag) => typeof tag === "string" || !(tag.tag.endsWith(":timestamp") || tag.format === "TIME")),
};

/** kubectl accepts a lone carriage return as a line end, and the YAML library does not. */
export const withLineFeeds = (text: string): string => text.replace(/\r(?!\n)/g, "\n");

/** The text of a file, or of standard input for `-`. UTF-16 is what PowerShell's `>` writes. */
export async function readManifestText(path: string): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of (path === "-" ? process.stdin : createReadStream(path)) as AsyncIterable<Buffer>) {
      if ((size += chunk.length) > MAX_MANIFEST_BYTES) throw new Error(`it is over ${MAX_MANIFEST_BYTES / MI} MiB`);
      chunks.push(chunk);
    }
  } catch (cause) {
    throw new InputError(`cannot read ${path}: ${messageOf(cause)}`, { cause });
  }
  const bytes = Buffer.concat(chunks, size);
  const encoding = { fffe: "utf-16le", feff: "utf-16be" }[bytes.toString("hex", 0, 2)] ?? "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch (cause) {
    throw new InputError(`${path} is not ${encoding.toUpperCase()} text; save it as UTF-8`, { cause });
  }
}

/** The documents of a YAML or JSON text, with each `List` replaced by its items. */
export function* parseManifests(text: string): Generator<Record<string, unknown>> {
  for (const document of parseJson(text) ?? parseYaml(withLineFeeds(text))) {
    checkDepth(document);
    yield* flatten(document);
  }
}

export async function readManifests(path: string): Promise<Record<string, unknown>[]> {
  const text = await readManifestText(path);
  return within(path === "-" ? "standard input" : path, () => [...parseManifests(text)]);
}

/** JSON is YAML too, but its own parser is far faster. Errors are left to the YAML parser, which names the line. */
function parseJson(text: string): unknown[] | undefined {
  if (!/^\s*[{[]/.test(text)) return undefined;
  checkJsonSize(text);
  try {
    return [JSON.parse(text)];
  } catch {
    return undefined;
  }
}

function* parseYaml(text: string): Generator {
  const lines = new LineCounter();
  lines.addNewLine(0);
  const composer = keepingFirstError(new Composer(KUBECTL_YAML));
  try {
    for (const document of composer.compose(limitedTokens(new Parser(lines.addNewLine), text))) {
      const [error] = document.errors;
      if (error !== undefined) throw new Error(describeSyntaxError(error, text, lines));
      yield document.toJS();
    }
  } catch (cause) {
    if (cause instanceof InputError) throw cause;
    throw new InputError(`not valid YAML or JSON: ${messageOf(cause)}`, { cause });
  }
}

/** Text copied from a web page can have invisible errors, for which the parser's own message misleads. */
function describeSyntaxError({ pos: [at], message }: YAMLError, text: string, lines: LineCounter): string {
  const { line, col } = lines.linePos(at);
  const [written = ""] = text.slice(at - col + 1).split("\n", 1);
  if (written.includes("\u00a0")) return `line ${line} has a no-break space; type a plain one in its place`;
  if (written.startsWith("```")) return `line ${line} is a Markdown fence; remove it`;
  if (written.trimStart().startsWith("//")) return `line ${line} is a comment, which JSON does not allow; remove it`;
  return `line ${line}: ${message}`;
}

function* flatten(document: unknown, depth = 0): Generator<Record<string, unknown>> {
  if (document == null) return;
  if (typeof document !== "object" || depth > 2) {
    throw new InputError("a document is not a Kubernetes object; use the output of kubectl get -o yaml");
  }
  const { apiVersion, kind, items } = document as Record<string, unknown>;
  if (Array.isArray(document)) {
    for (const item of document) yield* flatten(item, depth + 1);
  } else if (typeof kind === "string" && kind.endsWith("List") && items !== undefined) {
    // The API server's own lists, such as PodList, leave the kind out of their items.
    const implied = kind === "List" ? undefined : { apiVersion, kind: kind.slice(0, -"List".length) };
    for (const item of flatten(items, depth + 1)) yield implied === undefined ? item : { ...implied, ...item };
  } else {
    yield document as Record<string, unknown>;
  }
}
