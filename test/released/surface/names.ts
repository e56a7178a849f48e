// Names that no running process lists: environment variables, label and annotation keys, and reason codes.
// They are looked for in the code that the built command can reach. That catches a name that is renamed or deleted,
// but does not show that it is still used in the same place.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { buildSync } from "esbuild";
import { bareItems, type Facts } from "./facts.js";

const matches = (text: string, pattern: RegExp) => [...text.matchAll(pattern)].map((match) => match[1] ?? match[0]);

/** Without comments, unused exports, or files that an earlier build left behind. */
export function reachableCode(checkout: string): string {
  const { outputFiles } = buildSync({
    entryPoints: [join(checkout, "dist/src/cli/main.js")],
    bundle: true,
    packages: "external",
    platform: "node",
    format: "esm",
    minifyWhitespace: true,
    write: false,
    logLevel: "error",
  });
  return outputFiles[0].text;
}

/** Every word that could name an environment variable: as a property, as a string, or by destructuring. */
export const capitalisedWords = (code: string): Facts =>
  bareItems([
    ...matches(code, /(?<=[."])[A-Z][A-Z_]+\b/g),
    ...matches(code, /\{([^{}]*)\}=/g).flatMap((names) => matches(names, /\b[A-Z_]{2,}/g)),
  ]);

/** Every string that could be a key, or the prefix of one. */
export const quotedKeys = (code: string): Facts => bareItems(matches(code, /(?<=["`])[a-z][\w./-]+(?=["`]|\$\{)/g));

/** Every string that could be a reason code, and the fixed parts of those that are put together. */
export function quotedCodes(code: string): Facts {
  const templates = matches(code, /(?<=`)\w*\$\{[\w.]+\}\w*(?=`)/g).map((text) => text.replace(/\$\{.*\}/, "*"));
  return bareItems([...matches(code, /(?<=")[A-Z]\w+(?=")/g), ...templates]);
}

// The rest picks the public names out of those, when a release is recorded.

export const environmentVariables = (code: string): Facts =>
  bareItems([
    ...matches(code, /(?:process\.env\.|\.env\(")([A-Z_]+)/g),
    ...matches(code, /\{([^{}]*)\}=process\.env\b/g).flatMap((names) => matches(names, /\b[A-Z_]{2,}/g)),
  ]);

const KEY =
  /^([a-z.-]*(davit\.io|crane\.io|\.stke|\.prometheus|(app|processor)\.kubernetes\.io)\/(?!v\d)|node_hot_value$)/;

/** A domain alone is only tested for, and is no key. */
export const labelAndAnnotationKeys = (code: string): Facts =>
  bareItems(Object.keys(quotedKeys(code)).filter((key) => KEY.test(key) && !/^(gocrane|ensurance).*\/$/.test(key)));

/** Codes that reach their `code` field through a variable, and that the manual does not name. */
const INDIRECT_CODES = `
  AboveThreshold ClaimedByPod ClaimedByWorkload ControlPlane Deferred HasEndpoints Infeasible NoRecentSamples
  NotScaledToZero RecentlyUsed Refused RunsPods ScaledToZero SelectsPods Stalled SucceededOverloadRescale
  UnmeasuredMetric VirtualNode FailedGet*Metric Scale*Limit *Created MinReplicas* Resize*`;

/** Values of a `code` or `reason` field, and the strings that the manual names, which include conditions' types. */
export function reasonCodes(code: string, checkout: string): Facts {
  const docs = join(checkout, "docs");
  const pages = readdirSync(docs, { recursive: true, encoding: "utf8" }).filter((name) => name.endsWith(".md"));
  const manual = pages.map((name) => readFileSync(join(docs, name), "utf8")).join("\n");
  const candidates = [
    ...matches(code, /\b(?:code|reason):"([A-Z]\w+)"/g),
    ...matches(manual, /`\[?([A-Z][a-z]{2}\w*|No\w+)\]?`/g),
    ...matches(INDIRECT_CODES, /\S+/g),
  ];
  const quoted = quotedCodes(code);
  return bareItems(candidates.filter((word) => word in quoted));
}
