import { expect, test } from "vitest";
import { z } from "zod";
import { QuantitySchema, TimeSchema } from "../../src/api/kubernetes/schemas.js";
import { customResourceDefinition, structuralSchema } from "../../src/api/crd.js";
import { DAVIT_KINDS } from "../../src/api/kinds.js";
import { fieldsOf, type SchemaNode } from "../../src/doctor/schema-fields.js";

const intOrString = { anyOf: [{ type: "integer" }, { type: "string" }], "x-kubernetes-int-or-string": true };

test.each([
  { name: "a quantity is the bare pair", schema: QuantitySchema, expected: intOrString },
  {
    name: "a described quantity is too",
    schema: QuantitySchema.optional().describe("Size."),
    expected: { ...intOrString, description: "Size." },
  },
  { name: "an empty object lists no properties", schema: z.object({}), expected: { type: "object" } },
  { name: "an integer has a width, not bounds", schema: z.int(), expected: { type: "integer", format: "int64" } },
  {
    name: "a stated bound is kept",
    schema: z.int32().min(1).optional(),
    expected: { type: "integer", format: "int32", minimum: 1 },
  },
  { name: "a time has a format, not a pattern", schema: TimeSchema, expected: { type: "string", format: "date-time" } },
  {
    name: "a field with a default is not required",
    schema: z.object({ a: z.string(), b: z.string().default("x") }),
    expected: {
      type: "object",
      properties: { a: { type: "string" }, b: { type: "string", default: "x" } },
      required: ["a"],
    },
  },
])("$name", ({ schema, expected }) => {
  expect(structuralSchema(schema)).toEqual(expected);
});

test.each([
  { name: "recommendationrules.analysis.crane.io", scope: "Cluster", shortNames: ["rr"], subresources: {} },
  { name: "recommendations.analysis.crane.io", scope: "Namespaced", shortNames: ["recommend"], subresources: {} },
  {
    name: "effectiveverticalpodautoscalers.autoscaling.crane.io",
    scope: "Namespaced",
    shortNames: ["evpa"],
    subresources: { status: {} },
  },
])("$name is served as Crane serves it", ({ name, scope, shortNames, subresources }) => {
  const { spec } = DAVIT_KINDS.map(customResourceDefinition).find(({ metadata }) => metadata.name === name)!;
  expect(spec).toMatchObject({ scope, names: { shortNames }, versions: [{ name: "v1alpha1" }] });
  expect(spec.versions[0].subresources).toEqual(subresources);
});

test.each(DAVIT_KINDS)("$kind and each of its fields have a description", ({ schema }) => {
  const root = structuralSchema(schema) as SchemaNode;
  const all = [{ path: "the kind", node: root }, ...fieldsOf(root)];
  expect(all.filter(({ node }) => !node.description).map(({ path }) => path)).toEqual([]);
});
