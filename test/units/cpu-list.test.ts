import fc from "fast-check";
import { expect, test } from "vitest";
import { formatCpuList, MAX_CPUS, parseCpuList } from "../../src/units/cpu-list.js";

test.each([
  { text: "0-3,8\n", ids: [0, 1, 2, 3, 8], canonical: "0-3,8" },
  { text: "9, 2-3,1-2", ids: [1, 2, 3, 9], canonical: "1-3,9" },
  { text: "\n", ids: [], canonical: "" },
])("$text is $canonical", ({ text, ids, canonical }) => {
  expect(parseCpuList(text)).toEqual(ids);
  expect(formatCpuList(ids)).toBe(canonical);
});

test.each([
  ["3-1", /"3-1" is not a CPU or a rising range/],
  ["1,,2", /"" is not a CPU/],
  ["-1", /"-1" is not a CPU/],
  ["0-99999999999", /too high; CPUs go up to 8191/],
  ["1,".repeat(30_000), /may have 40960 characters/],
])("bad list %# is refused", (text, message) => {
  expect(() => parseCpuList(text)).toThrow(message);
});

test("any set survives a round trip", () => {
  const property = fc.property(fc.uniqueArray(fc.oneof(fc.nat(20), fc.nat(MAX_CPUS - 1))), (ids) => {
    expect(parseCpuList(formatCpuList(ids))).toEqual(ids.toSorted((a, b) => a - b));
  });
  fc.assert(property, { seed: 1 });
});
