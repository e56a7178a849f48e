import { expect, test } from "vitest";
import { align, held, measured } from "../../src/dashboard/browser/lines.js";

const look = { label: "", tone: "used" } as const;

test("missing samples leave a gap, while the times of other lines do not", () => {
  const usage = measured(look, { times: [0, 10, 50], values: [1, 2, 3] }, 10);
  expect(align([...usage, ...held(look, [{ from: 5, to: 16, value: 9 }])])).toEqual([
    [0, 5, 10, 15, 16, 20, 50],
    [1, undefined, 2, undefined, undefined, null, 3],
    [undefined, 9, 9, 9, null, undefined, undefined],
  ]);
});
