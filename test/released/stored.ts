// What the release stored, as its own code wrote it. All of the usage behind it is synthetic.
import { readFileSync, writeFileSync } from "node:fs";

type Name = "checkpoints" | "cluster" | "crds" | "node";

const fileOf = (name: Name) => new URL(`fixtures/stored/${name}.json`, import.meta.url);

export const storedText = (name: Name) => readFileSync(fileOf(name), "utf8");

export const stored = (name: Name): any => JSON.parse(storedText(name));

/** Writes each item of a list on a line of its own, which keeps the file small and its objects easy to find. */
export function recordStored(name: Name, fields: Record<string, unknown>) {
  const format = (value: unknown) =>
    Array.isArray(value) ? `[\n${value.map((item) => JSON.stringify(item)).join(",\n")}\n]` : JSON.stringify(value);
  const lines = Object.entries(fields).map(([key, value]) => `"${key}": ${format(value)}`);
  writeFileSync(fileOf(name), `{\n${lines.join(",\n")}\n}\n`);
}
