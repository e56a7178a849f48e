import fc from "fast-check";
import { expect, test } from "vitest";
import { dropManagedFields } from "../../src/runtime/json-limits.js";

const drop = (json: string) => dropManagedFields(Buffer.from(json)).toString();

const text = fc.string({ unit: fc.constantFrom('"', "\\", "[", "]", "é", "a", '"managedFields":[') });
const { value } = fc.letrec((tie) => ({
  value: fc.oneof({ maxDepth: 3 }, text, fc.array(tie("value"), { maxLength: 3 }), fc.dictionary(text, tie("value"))),
}));

test("only managedFields is emptied, whatever the text around it and inside it", () => {
  const holds = (before, managedFields, after) => {
    const json = JSON.stringify({ before, metadata: { managedFields }, after });
    expect(drop(json)).toBe(JSON.stringify({ before, metadata: { managedFields: [] }, after }));
  };
  fc.assert(fc.property(value, fc.array(value), value, holds), { seed: 1, numRuns: 300 });
});

test.each([
  '{"metadata":{"name":"web"}}',
  '{"metadata":{"managedFields":null}}',
  '{"metadata":{"managedFields":[{"manager":"kubectl"}',
  '{"metadata":{"managedFields":[{"manager":"]',
])("%s is left as it is", (json) => expect(drop(json)).toBe(json));
