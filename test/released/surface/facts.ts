// The form in which a part of davit's public surface is recorded and compared.
import { readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

/** The checkout that these tests belong to. */
export const THIS_CHECKOUT = fileURLToPath(new URL("../../..", import.meta.url));

/** What is true of each item, as in `{ "davit doctor --output": ["choice json", "default table"] }`. */
export type Facts = Record<string, string[]>;

const fileOf = (part: string) => new URL(`../fixtures/surface/${part}.json`, import.meta.url);

export const releasedFacts = (part: string): Facts => JSON.parse(readFileSync(fileOf(part), "utf8"));

/** Writes one item a line, in order, so that two recordings can be compared with diff. */
export function recordFacts(part: string, facts: Facts) {
  const line = (item: string) => `  ${JSON.stringify(item)}: ${JSON.stringify(facts[item])}`;
  writeFileSync(fileOf(part), `{\n${Object.keys(facts).sort().map(line).join(",\n")}\n}\n`);
}

/** The items and facts of `expected` that `actual` lacks. What `actual` has beyond them does not count. */
export function missingFacts(expected: Facts, actual: Facts): string[] {
  if (Object.keys(expected).length === 0) throw new Error("there are no facts to look for");
  return Object.entries(expected).flatMap(([item, facts]) => {
    if (!Object.hasOwn(actual, item)) return [item];
    return facts.filter((fact) => !actual[item].includes(fact)).map((fact) => `${item}: ${fact}`);
  });
}

/** Items of which nothing is recorded but that they exist. */
export const bareItems = (items: Iterable<string>): Facts => Object.fromEntries([...items].map((item) => [item, []]));
