// The chart's CRDs and values.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "yaml";
import type { Facts } from "./facts.js";

type Entry = [item: string, facts: string[]];

const isMap = (value: unknown): value is Record<string, any> =>
  typeof value === "object" && value !== null && !Array.isArray(value);

/** What a field accepts. A field that has an enum accepts only its values, so one that has none is marked as open. */
function fieldFacts(schema: any): string[] {
  const facts = [schema.type ?? []].flat().map((type) => `type ${type}`);
  facts.push(...(schema.enum?.map((value) => `value ${value}`) ?? (schema.type === "string" ? ["any value"] : [])));
  if (schema.default !== undefined) facts.push(`default ${JSON.stringify(schema.default)}`);
  const switches = ["nullable", "x-kubernetes-int-or-string", "x-kubernetes-preserve-unknown-fields"];
  return [...facts, ...switches.filter((name) => schema[name])];
}

/** The fields below a JSON schema. `[]` stands for the items of a list, and `*` for the keys of a map. */
function fieldsOf(schema: any, path: string, definitions = {}): Entry[] {
  const field = (given: any, fieldPath: string, more: string[] = []): Entry[] => {
    const resolved = given.$ref ? definitions[given.$ref.split("/").at(-1)] : given;
    return [[fieldPath, [...fieldFacts(resolved), ...more]], ...fieldsOf(resolved, fieldPath, definitions)];
  };
  const { properties = {}, required = [], items, additionalProperties } = schema;
  return [
    ...Object.entries(properties).flatMap(([name, property]) =>
      field(property, `${path}.${name}`, required.includes(name) ? [] : ["optional"]),
    ),
    ...(items ? field(items, `${path}[]`) : []),
    ...(isMap(additionalProperties) ? field(additionalProperties, `${path}.*`) : []),
  ];
}

function versionFacts({ served, storage, subresources = {}, additionalPrinterColumns = [] }: any): string[] {
  return [
    `served ${served}`,
    `storage ${storage}`,
    ...Object.entries<object>(subresources).flatMap(([name, paths]) => [
      `subresource ${name}`,
      ...Object.entries(paths).map(([key, path]) => `${name} ${key} ${path}`),
    ]),
    ...additionalPrinterColumns.map(({ name, type, jsonPath }) => `column ${name} ${type} ${jsonPath}`),
  ];
}

function crdEntries({ metadata, spec: { names, scope, versions } }: any): Entry[] {
  const allNames = Object.entries<string | string[]>(names).flatMap(([key, value]) =>
    [value].flat().map((name) => `${key} ${name}`),
  );
  return [
    [metadata.name, [`scope ${scope}`, ...allNames]],
    ...versions.flatMap((version) => [
      [`${names.kind} ${version.name}`, versionFacts(version)],
      ...fieldsOf(version.schema.openAPIV3Schema, `${names.kind} ${version.name} `),
    ]),
  ];
}

export function crdsOf(checkout: string): Facts {
  const folder = join(checkout, "manifests/chart/crds");
  const crds = readdirSync(folder).map((name) => parse(readFileSync(join(folder, name), "utf8"), { version: "1.1" }));
  return Object.fromEntries(crds.flatMap(crdEntries));
}

function leavesOf(value: unknown, path: string): [string, unknown][] {
  if (!isMap(value)) return [[path, value]];
  return Object.entries(value).flatMap(([key, inner]) => leavesOf(inner, `${path}.${key}`));
}

/** What values.schema.json accepts, with the defaults of values.yaml. */
export function chartValuesOf(checkout: string): Facts {
  const read = (name: string) => parse(readFileSync(join(checkout, "manifests/chart", name), "utf8"));
  const schema = read("values.schema.json");
  const facts: Facts = Object.fromEntries(fieldsOf(schema, "", schema.definitions));
  for (const [path, value] of leavesOf(read("values.yaml"), "")) {
    (facts[path] ??= []).push(`default ${JSON.stringify(value)}`);
  }
  return facts;
}
