// Holds the source to the layout that docs/contributing.md describes.
import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";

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
