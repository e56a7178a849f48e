import fc from "fast-check";
import { expect, test } from "vitest";
import { dropManagedFields } from "../../src/runtime/json-limits.js";

const drop = (json: string) => dropManagedFields(Buffer.from(json)).toString();

const text = fc.string({ unit: fc.constantFrom('"', "\\", "[", "]", "é", "a", '"managedFields":[') });
const { value } = fc.letrec((tie) => ({
  value: fc.oneof({ maxDepth: 3 }, text, fc.array(tie("value"), { maxLength: 3 }), fc.dictionary(text, tie("value"))),
}));

test("only managedFields are emptied, whatever the text around them and inside them", () => {
  const item = fc.record({ before: value, managedFields: fc.array(value), after: value });
  const holds = (items) => {
    const emptied = items.map((each) => ({ ...each, managedFields: [] }));
    expect(drop(JSON.stringify({ items }))).toBe(JSON.stringify({ items: emptied }));
  };
  fc.assert(fc.property(fc.array(item, { maxLength: 3 }), holds), { seed: 1, numRuns: 200 });
});

test.each([
  '{"metadata":{"name":"web"}}',
  '{"metadata":{"managedFields":null}}',
  '{"a\\"managedFields":[1]}',
  '{"metadata":{"managedFields":[{"manager":"kubectl"}',
  '{"metadata":{"managedFields":[{"manager":"]',
])("%s is left as it is", (json) => expect(drop(json)).toBe(json));
