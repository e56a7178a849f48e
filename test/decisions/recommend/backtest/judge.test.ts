import { copyFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { scratchFolder } from "../../../support/files.js";
import { referencePath } from "../../../support/reference-data.js";
import { compareWithJudge, hasJudge, judgeOutput, PRINTED_PRECISION } from "./judge.js";

// The shortest trace. `npm run bench backtest` compares all of them.
const TRACE = "google-2011.csv.gz";

test.skipIf(!hasJudge)("every figure of every algorithm is the judge's, on a real trace", async () => {
  const folder = scratchFolder();
  copyFileSync(referencePath("traces", "usage", TRACE), join(folder, TRACE));
  const pairs = await compareWithJudge(folder, await judgeOutput(folder));
  expect(pairs).toHaveLength(25);
  expect(pairs.filter(({ judged, own }) => !(Math.abs(judged - own) <= PRINTED_PRECISION))).toEqual([]);
});
