// Replays real traces through the built `davit recommend`, beside the default rules of Crane, VPA and KRR.
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { hasReferenceData, referencePath } from "../support/reference-data.js";

const judge = referencePath("judge", "right-sizing.mjs");

if (hasReferenceData && existsSync(judge)) {
  // The judge prints its figures and each target, and fails if one is missed.
  const { status } = spawnSync(process.execPath, [judge, referencePath("traces", "usage")], {
    cwd: fileURLToPath(new URL("../..", import.meta.url)),
    stdio: "inherit",
  });
  console.log(status === 0 ? "all quality targets met" : "a quality target was missed, or the judge failed");
  process.exitCode = status === 0 ? 0 : 1;
} else {
  console.log("skipped: set DAVIT_REFERENCE_DATA to the folder that holds judge/ and traces/");
}
