// Holds the source to the layout that docs/contributing.md describes.
import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { parseAst } from "vitest/node";

const ROOT = fileURLToPath(new URL("..", import.meta.url));

/** Lowest first. A part may import those of its own layer and below. */
const LAYERS = {
  units: ["units"],
  api: ["api"],
  decisions: ["decisions"],
  io: ["kube", "runtime", "usage"],
  processes: ["agent", "controllers", "dashboard", "doctor", "extender", "metrics-api", "webhook"],
  entry: ["cli", "index.ts"],
};
const PURE_NODE_MODULES = ["node:crypto", "node:util"];
const CLOCK_OR_CHANCE = /\bsystemClock\b|Date\.now|new Date\(\)|performance\.now|setTimeout|Math\.random|process\.env/;
/** `systemClock` itself, and the warnings about a schedule, which speak of its next runs. */
const MAY_READ_THE_CLOCK = ["src/units/time.ts", "src/decisions/validate/crons.ts"];

const partOf = (path: string) => path.replace(/^src\//, "").split("/")[0]!;
const rankOf = (path: string) => Object.values(LAYERS).findIndex((parts) => parts.includes(partOf(path)));
const isProcess = (path: string) => LAYERS.processes.includes(partOf(path));
const isPure = (path: string) => rankOf(path) < Object.keys(LAYERS).indexOf("io");

const sources = ["src", "webhook", "extender"]
  .flatMap((folder) =>
    readdirSync(ROOT + folder, { recursive: true, encoding: "utf8" }).map((name) => `${folder}/${name}`),
  )
  .filter((path) => path.endsWith(".ts"))
  .map((path) => ({ path, text: readFileSync(ROOT + path, "utf8") }));

const imports = sources.flatMap(({ path: from, text }) =>
  [...text.matchAll(/(?:\bfrom |\bimport ?\(?)"([^"]+)"/g)].map(([, name = ""]) => {
    const isOwn = name.startsWith(".");
    return { from, isOwn, to: isOwn ? posix.join(posix.dirname(from), name) : name };
  }),
);
const ownImports = imports.filter(({ isOwn }) => isOwn);

test("every folder has a layer", () => {
  const parts = new Set(sources.map(({ path }) => partOf(path)));
  expect([...parts].sort()).toEqual(Object.values(LAYERS).flat().sort());
});

test("imports run one way", () => {
  expect(ownImports.length).toBeGreaterThan(sources.length);
  expect(ownImports.filter(({ from, to }) => rankOf(to) > rankOf(from))).toEqual([]);
});

test("no file imports itself through others, not even for a type", () => {
  let remaining = ownImports.map(({ from, to }) => ({ from, to: to.replace(/\.js$/, ".ts") }));
  // An import is on a cycle only if its file is imported and its target imports. Removing the others leaves the cycles.
  for (let before = Infinity; remaining.length < before;) {
    before = remaining.length;
    const [importers, imported] = [new Set(remaining.map(({ from }) => from)), new Set(remaining.map(({ to }) => to))];
    remaining = remaining.filter(({ from, to }) => imported.has(from) && importers.has(to));
  }
  expect(remaining).toEqual([]);
});

test("no process imports another", () => {
  const between = ownImports.filter(({ from, to }) => isProcess(from) && isProcess(to));
  expect(between.filter(({ from, to }) => partOf(from) !== partOf(to))).toEqual([]);
});

test("decisions do no I/O", () => {
  const ofNode = imports.filter(({ from, to }) => isPure(from) && to.startsWith("node:"));
  expect(ofNode.filter(({ to }) => !PURE_NODE_MODULES.includes(to))).toEqual([]);
});

test("decisions take the time as an argument", () => {
  const reading = sources.filter(({ path, text }) => isPure(path) && CLOCK_OR_CHANCE.test(text));
  expect(new Set(reading.map(({ path }) => path))).toEqual(new Set(MAY_READ_THE_CLOCK));
});

const CATALOGUE = "src/usage/catalogue/";
const ENTRIES = `${CATALOGUE}signals.ts`;
/** The series of cAdvisor, kube-state-metrics and node-exporter, whole or as the start of a template. */
const SERIES_NAME = /(?<![A-Za-z_])(?:container|machine|kube|node)_\w*/g;
const PROMQL_CALL =
  /\b(?:\w+_over_time|i?rate|increase|i?delta|deriv|changes|resets|absent|timestamp|vector|label_replace|label_join|histogram_quantile|(?:sum|min|max|avg|count|group|topk|quantile)(?: (?:by|without) ?)?)\((?!\))/g;
/** Names that look like those of the exporters, and are not. */
const OTHER_NAMES = new Set([
  // The agent's own metrics, which have Crane's names, and the prefixes from which it builds some.
  "container_",
  "container_cpu",
  "container_io",
  "container_memory",
  "container_cpu_limit",
  "container_cpu_period",
  "container_cpu_quota",
  "container_cpu_total_usage",
  "container_mem_total_usage",
  "container_sched_run_queue_time",
  "node_cpu_cannot_be_reclaimed_seconds",
  "node_mem_cannot_be_reclaimed_seconds",
  "node_resource_recommended",
  "node_resource_recommended_from",
  // An annotation and two labels.
  "node_hot_value",
  "node_name",
  "container_name",
]);
/** Text that looks like PromQL, and is never sent to Prometheus. */
const OTHER_TEXTS = [
  // Help, and remedies in messages.
  "--query 'sum(rate(http_requests_total[5m]))'",
  "keep only those you need, with sum by (...)",
  "query sum by (namespace, pod, container) (rate(...))",
  "such as with count(x) > 0 before sum(x) / count(x)",
  // CSS, and a pattern for the errors of VictoriaMetrics.
  "minmax(min(24rem, 100%)",
  "-search\\.max(",
];

/** The text of every string, template and regular expression in a source. */
function stringsIn(text: string): string[] {
  const strings: string[] = [];
  const visit = (node: any) => {
    if (typeof node !== "object" || node === null) return;
    if (node.type === "TemplateElement") strings.push(node.value.raw);
    else if (node.type === "Literal") strings.push(node.raw);
    else Object.values(node).forEach(visit);
  };
  visit(parseAst(text, { lang: "ts" }));
  return strings;
}

test("series are named only in the catalogue's entries, and PromQL is written only in the catalogue", () => {
  const found = sources.flatMap(({ path, text }) => {
    const patterns = path.startsWith(CATALOGUE) ? [SERIES_NAME] : [SERIES_NAME, PROMQL_CALL];
    const matchesIn = (each: string) => patterns.flatMap((pattern) => each.match(pattern) ?? []);
    if (matchesIn(text).length === 0) return [];
    return stringsIn(text)
      .flatMap((each) => matchesIn(OTHER_TEXTS.reduce((rest, allowed) => rest.replace(allowed, ""), each)))
      .filter((match) => !OTHER_NAMES.has(match))
      .map((match) => ({ path, match }));
  });
  expect(found).toContainEqual({ path: ENTRIES, match: "container_cpu_usage_seconds_total" });
  expect(found.filter(({ path }) => path !== ENTRIES)).toEqual([]);
});

test("the Kubernetes client library gives only types, except to a kubeconfig's auth-provider", () => {
  const loading = sources.filter(({ text }) =>
    text.replaceAll(/^import type [^;]*;/gm, "").includes('"@kubernetes/client-node'),
  );
  expect(loading.map(({ path }) => path)).toEqual(["src/kube/kubeconfig/credentials.ts"]);
  expect(loading[0]!.text).not.toContain('from "@kubernetes/client-node');
});
