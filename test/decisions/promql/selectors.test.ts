import fc from "fast-check";
import { expect, test } from "vitest";
import { batchNames, formatSelector, oneOf, parseLabelMatchers } from "../../../src/decisions/promql/selectors.js";
import { InputError } from "../../../src/units/errors.js";

test.each([
  { name: "a quote cannot end the string", matcher: ["a", "=", 'x"} or up{'], text: String.raw`m{a="x\"} or up{"}` },
  { name: "backslashes and line breaks", matcher: ["a", "!=", "\\\n"], text: String.raw`m{a!="\\\n"}` },
  { name: "a dot in a name is a dot", matcher: oneOf("pod", ["a.b", "c"]), text: String.raw`m{pod=~"a\\.b|c"}` },
] as const)("$name", ({ matcher, text }) => {
  expect(formatSelector("m", [matcher])).toBe(text);
});

test("oneOf matches its values and nothing else", () => {
  const word = fc.string({ unit: fc.constantFrom(..."ab.*+?|()[]{}^$\\-".split("")), maxLength: 3 });
  const property = fc.property(fc.array(word, { minLength: 1 }), word, (values, other) => {
    const regex = new RegExp(`^(?:${oneOf("pod", values)[2]})$`);
    expect(values.filter((value) => !regex.test(value))).toEqual([]);
    expect(regex.test(other)).toBe(values.includes(other));
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test.each([
  { name: "no names need no query", count: 0, stem: "a", most: undefined, sizes: [] },
  { name: "a hundred names to a query", count: 250, stem: "a", most: undefined, sizes: [100, 100, 50] },
  { name: "fewer when asked", count: 5, stem: "a", most: 2, sizes: [2, 2, 1] },
  { name: "fewer when long, escapes counted", count: 20, stem: "a.".repeat(120), most: undefined, sizes: [16, 4] },
])("$name", ({ count, stem, most, sizes }) => {
  const names = Array.from({ length: count }, (_, index) => stem + index);
  const batches = batchNames(names, most);
  expect(batches.map((batch) => batch.length)).toEqual(sizes);
  expect(batches.flat()).toEqual(names);
});

test("extension labels may have spaces, and an equals sign in a value", () => {
  expect(parseLabelMatchers("cluster=prod, tag = a=b,")).toEqual([
    ["cluster", "=", "prod"],
    ["tag", "=", "a=b"],
  ]);
});

test.each(["cluster", "=prod", "my-label=x", "a!=b", "a=~b", 'a="b"'])(
  "%s is refused as an extension label",
  (text) => {
    expect(() => parseLabelMatchers(text)).toThrow(InputError);
  },
);
