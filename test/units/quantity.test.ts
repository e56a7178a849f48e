import fc from "fast-check";
import { expect, test } from "vitest";
import {
  describeMemory,
  formatCpu,
  formatMemory,
  parseCpuMillis,
  parseMemoryBytes,
  quantityNanos,
} from "../../src/units/quantity.js";

test.each([
  ["250m", 250],
  ["2", 2000],
  [2, 2000],
  [0.5, 500],
  [".5", 500],
  ["1.", 1000],
  ["+1", 1000],
  ["1e3", 1_000_000],
  ["100u", 1],
  ["12345678n", 13],
  ["0", 0],
  ["1Mi", 1_048_576_000],
])("cpu %s is %d millicores", (quantity, millis) => expect(parseCpuMillis(quantity)).toBe(millis));

test.each([
  ["1.5Gi", 1_610_612_736],
  ["512Mi", 536_870_912],
  ["129e6", 129_000_000],
  ["129M", 129_000_000],
  ["1k", 1000],
  ["107374182400m", 107_374_183],
  ["241172479", 241_172_479],
  ["1E", 1e18],
  ["1E3", 1000],
  ["500m", 1],
])("memory %s is %d bytes (gocrane/crane#515)", (quantity, bytes) => expect(parseMemoryBytes(quantity)).toBe(bytes));

test("parsing is exact beyond what a float holds", () => {
  expect(quantityNanos("9007199254740993")).toBe(9_007_199_254_740_993_000_000_000n);
});

test.each(["", ".", "m", "0x10", "1K", "1 Gi", "1gi", "1GiB", "1,5", "NaN", "1e1000", "9".repeat(65)])(
  "%j is no quantity",
  (text) => expect(() => parseMemoryBytes(text)).toThrow("is not a quantity; write it like 512Mi"),
);

test.each([
  ["-1", "is negative"],
  ["1e999", "is too large"],
])("%s %s", (text, problem) => {
  expect(() => parseCpuMillis(text)).toThrow(problem);
});

test("amounts are written canonically", () => {
  expect([0, 575, 2000, 1_000_000].map(formatCpu)).toEqual(["0", "575m", "2", "1k"]);
  expect([0, 241_172_479, 452_198_400, 1_610_612_736].map(formatMemory)).toEqual([
    "0",
    "241172479",
    "441600Ki",
    "1536Mi",
  ]);
  expect([0, 241_172_479, 1_610_612_736, -1536].map(describeMemory)).toEqual(["0", "230Mi", "1.5Gi", "-1.5Ki"]);
});

test("what is written reads back the same", () => {
  const amounts = fc.tuple(fc.nat(), fc.constantFrom(1, 1000, 1024, 2 ** 20)).map(([count, unit]) => count * unit);
  const property = fc.property(amounts, (amount) => {
    expect([parseCpuMillis(formatCpu(amount)), parseMemoryBytes(formatMemory(amount))]).toEqual([amount, amount]);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});
